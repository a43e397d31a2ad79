//! Draws that take the same words from a generator as NumPy's do, and make the same of them.

use std::ffi::c_void;

use super::Vector;

/// NumPy's `bitgen_t`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Bits {
    state: *mut c_void,
    next_64: unsafe extern "C" fn(*mut c_void) -> u64,
    next_32: unsafe extern "C" fn(*mut c_void) -> u32,
    next_real: unsafe extern "C" fn(*mut c_void) -> f64,
}

impl Bits {
    fn word(&self) -> u64 {
        unsafe { (self.next_64)(self.state) }
    }

    fn half_word(&self) -> u64 {
        unsafe { (self.next_32)(self.state) }.into()
    }

    fn real(&self) -> f64 {
        unsafe { (self.next_real)(self.state) }
    }

    /// By Lemire's (2019) method, for a count of at most 2^32.
    #[inline(always)]
    fn below(&self, count: u64) -> u64 {
        let product = self.half_word() * count;
        if product & 0xFFFF_FFFF < count { self.unbiased(product, count) } else { product >> 32 }
    }

    #[cold]
    #[inline(never)]
    fn unbiased(self, mut product: u64, count: u64) -> u64 {
        while product & 0xFFFF_FFFF < (1 << 32) % count {
            product = self.half_word() * count;
        }
        product >> 32
    }

    /// From 0 to `last`, by the same method.
    #[inline(always)]
    fn up_to(&self, last: u64) -> u64 {
        let count = last.wrapping_add(1);
        match last {
            0 => 0,
            1..=0xFFFF_FFFF => self.below(count),
            u64::MAX => self.word(),
            _ => loop {
                let product = u128::from(self.word()) * u128::from(count);
                if product as u64 >= count || product as u64 >= count.wrapping_neg() % count {
                    break (product >> 64) as u64;
                }
            },
        }
    }

    /// From 0 to `last`, which is at least 1, by rejecting masked words.
    fn masked_up_to(&self, last: u64) -> u64 {
        let mask = u64::MAX >> last.leading_zeros();
        loop {
            let value = mask & if last >> 32 == 0 { self.half_word() } else { self.word() };
            if value <= last {
                return value;
            }
        }
    }

    /// Settles the places from `first` on.
    fn shuffle_tail(&self, values: &mut [u64], first: usize) {
        for place in (first.max(1)..values.len()).rev() {
            values.swap(place, self.up_to(place as u64) as usize);
        }
    }
}

pub extern "C" fn up_to(bits: &Bits, last: u64) -> u64 {
    bits.up_to(last)
}

pub unsafe extern "C" fn integers(bits: &Bits, low: u64, last: u64, draws: &Vector<u64>) -> i64 {
    let (bits, draws) = (*bits, unsafe { draws.cells() });
    match last {
        1..=0xFFFF_FFFF => draws.fill_with(|| low.wrapping_add(bits.below(last + 1))),
        _ => draws.fill_with(|| low.wrapping_add(bits.up_to(last))),
    }
    0
}

/// For cells of eight bytes.
pub unsafe extern "C" fn shuffle(bits: &Bits, values: &Vector<[u8; 8]>) -> i64 {
    for place in (1..values.length).rev() {
        let other = bits.masked_up_to(place as u64) as usize;
        unsafe { values.place(place).swap(values.place(other)) };
    }
    0
}

/// `compiler/choices.py` words them, in this order.
enum Error {
    NoRoom = 1,
    TooMany,
    OtherLength,
    NotANumber,
    Negative,
    OtherSum,
    TooFewChances,
}

fn code(result: Result<(), Error>) -> i64 {
    result.map_or_else(|error| error as i64, |()| 0)
}

fn collected<T>(count: usize, values: impl Iterator<Item = T>) -> Result<Vec<T>, Error> {
    let mut list = Vec::new();
    list.try_reserve_exact(count).map_err(|_| Error::NoRoom)?;
    list.extend(values.take(count));
    Ok(list)
}

/// Places below `count`, which is 0 only if none is wanted.
pub unsafe extern "C" fn choose(
    bits: &Bits,
    count: u64,
    replace: u64,
    chosen: &Vector<u64>,
) -> i64 {
    match replace {
        0 => code(distinct(bits, count, unsafe { chosen.cells() })),
        _ => unsafe { integers(bits, 0, count.wrapping_sub(1), chosen) },
    }
}

fn distinct(bits: &Bits, count: u64, chosen: &mut [u64]) -> Result<(), Error> {
    let left_out = count.checked_sub(chosen.len() as u64).ok_or(Error::TooMany)?;
    if count > 10_000 && chosen.len() as u64 > count / 50 {
        let mut all = collected(count as usize, 0..)?;
        bits.shuffle_tail(&mut all, left_out as usize);
        chosen.copy_from_slice(&all[left_out as usize..]);
        return Ok(());
    }
    // Floyd's method, with a hash table that is at most half full.
    const FREE: u64 = u64::MAX;
    let mask = (2 * chosen.len()).next_power_of_two() - 1;
    let mut table = collected(mask + 1, std::iter::repeat(FREE))?;
    let mut is_new = |value: u64| {
        let mut slot = (value.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 24) as usize & mask;
        while table[slot] != FREE && table[slot] != value {
            slot = (slot + 1) & mask;
        }
        std::mem::replace(&mut table[slot], value) == FREE
    };
    for (place, last) in chosen.iter_mut().zip(left_out..) {
        *place = bits.up_to(last);
        if !is_new(*place) {
            *place = last;
            is_new(last);
        }
    }
    bits.shuffle_tail(chosen, 1);
    Ok(())
}

/// As [`choose`]. The chances must sum to 1, within the tolerance.
pub unsafe extern "C" fn choose_by_chances(
    bits: &Bits,
    count: usize,
    replace: u64,
    chosen: &Vector<u64>,
    chances: &Vector<f64>,
    tolerance: f64,
) -> i64 {
    if chances.length != count {
        return Error::OtherLength as i64;
    }
    let (chances, chosen) = unsafe { (chances.values(), chosen.cells()) };
    code(require_chances(chances.clone(), tolerance).and_then(|()| {
        let mut chances = collected(count, chances)?;
        if replace == 0 {
            return distinct_by_chances(bits, chances, chosen);
        }
        accumulate(&mut chances);
        chosen.fill_with(|| by_shares(bits, &chances) as u64);
        Ok(())
    }))
}

fn require_chances(
    chances: impl Iterator<Item = f64> + Clone,
    tolerance: f64,
) -> Result<(), Error> {
    // Kahan's sum.
    let mut rest = chances.clone();
    let first = rest.next().unwrap_or(0.0);
    let (total, _) = rest.fold((first, 0.0), |(total, lost), chance| {
        let next = total + (chance - lost);
        (next, (next - total) - (chance - lost))
    });
    if total.is_nan() {
        Err(Error::NotANumber)
    } else if chances.clone().any(|chance| chance < 0.0) {
        Err(Error::Negative)
    } else if (total - 1.0).abs() > tolerance {
        Err(Error::OtherSum)
    } else {
        Ok(())
    }
}

/// Turns chances into cumulative shares, of which the last is 1.
fn accumulate(chances: &mut [f64]) {
    let mut total = 0.0;
    for chance in chances.iter_mut() {
        total += *chance;
        *chance = total;
    }
    chances.iter_mut().for_each(|share| *share /= total);
}

fn by_shares(bits: &Bits, shares: &[f64]) -> usize {
    let draw = bits.real();
    shares.partition_point(|&share| share <= draw)
}

/// Each round draws as many as are missing, from those that no earlier round has found.
fn distinct_by_chances(
    bits: &Bits,
    mut chances: Vec<f64>,
    chosen: &mut [u64],
) -> Result<(), Error> {
    if chosen.len() > chances.len() {
        return Err(Error::TooMany);
    }
    if chosen.len() > chances.iter().filter(|&&chance| chance > 0.0).count() {
        return Err(Error::TooFewChances);
    }
    let (mut shares, mut found) = (collected(chances.len(), std::iter::repeat(0.0))?, 0);
    while let missing @ 1.. = chosen.len() - found {
        shares.copy_from_slice(&chances);
        accumulate(&mut shares);
        for _ in 0..missing {
            let place = by_shares(bits, &shares);
            if std::mem::take(&mut chances[place]) > 0.0 {
                chosen[found] = place as u64;
                found += 1;
            }
        }
    }
    Ok(())
}
