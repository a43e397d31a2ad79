//! Where NumPy's generator starts for a run of a model in Python. NumPy takes as long to find that
//! as a small compiled model takes to run. The constants are those of its `SeedSequence` and `PCG64`.

/// A hash whose key moves on with each word.
fn hasher(mut key: u32, step: u32) -> impl FnMut(u32) -> u32 {
    move |word| {
        let keyed = word ^ key;
        key = key.wrapping_mul(step);
        fold(keyed.wrapping_mul(key))
    }
}

fn fold(word: u32) -> u32 {
    word ^ word >> 16
}

fn blend(own: u32, other: u32) -> u32 {
    fold(own.wrapping_mul(0xca01_f9dd).wrapping_sub(other.wrapping_mul(0x4973_f715)))
}

/// The state and the increment of `PCG64(SeedSequence(seed, spawn_key=(replicate,)))`.
pub fn pcg_start(seed: u64, replicate: u64) -> [u128; 2] {
    let mut hash = hasher(0x43b0_d7e5, 0x931e_8875);
    let mut pool = [seed as u32, (seed >> 32) as u32, 0, 0].map(&mut hash);
    for from in 0..4 {
        for to in (0..4).filter(|&to| to != from) {
            pool[to] = blend(pool[to], hash(pool[from]));
        }
    }
    let high = Some((replicate >> 32) as u32).filter(|&high| high > 0);
    for word in std::iter::once(replicate as u32).chain(high) {
        pool = pool.map(|own| blend(own, hash(word)));
    }
    let mut hash = hasher(0x8b51_f9dd, 0x58f3_8ded);
    let mut wide = || {
        let [a, b, c, d] = pool.map(|word| u128::from(hash(word)));
        b << 96 | a << 64 | d << 32 | c
    };
    let (start, increment) = (wide(), wide() << 1 | 1);
    let multiplier = 0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645;
    [start.wrapping_add(increment).wrapping_mul(multiplier).wrapping_add(increment), increment]
}
