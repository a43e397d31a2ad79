//! Sums in NumPy's order, and sorting.

use std::cmp::Ordering;

use super::Vector;

/// NumPy halves a vector down to blocks of 128, and adds each in eight lanes.
#[inline(always)]
fn block(length: usize, cell: impl Fn(usize) -> f64) -> f64 {
    let mut lanes = [-0.0; 8];
    for row in 0..length / 8 {
        for (lane, total) in lanes.iter_mut().enumerate() {
            *total += cell(8 * row + lane);
        }
    }
    let [a, b, c, d, e, f, g, h] = lanes;
    let total = if length < 8 { -0.0 } else { ((a + b) + (c + d)) + ((e + f) + (g + h)) };
    (length / 8 * 8..length).fold(total, |total, index| total + cell(index))
}

unsafe fn pairwise(values: Vector<f64>) -> f64 {
    let Vector { start, length, stride } = values;
    if length > 128 {
        let half = length / 16 * 8;
        let right = Vector { start: values.place(half), length: length - half, stride };
        unsafe { pairwise(Vector { length: half, ..values }) + pairwise(right) }
    } else if stride == 8 {
        block(length, |index| unsafe { start.add(index).read_unaligned() })
    } else {
        block(length, |index| unsafe { values.place(index).read_unaligned() })
    }
}

pub unsafe extern "C" fn sum(values: &Vector<f64>) -> f64 {
    0.0 + unsafe { pairwise(*values) }
}

/// The means along one axis, in the order of a C array. `shape` and `strides` are those of the
/// array that starts at `start`.
pub unsafe extern "C" fn means(
    start: *mut f64,
    shape: &Vector<usize>,
    strides: &Vector<isize>,
    axis: usize,
    means: &Vector<f64>,
) -> i64 {
    let (shape, strides) = unsafe { (shape.cells(), strides.cells()) };
    let along = Vector { start, length: shape[axis], stride: strides[axis] };
    let others = (0..shape.len()).rev().filter(|&other| other != axis);
    // NumPy goes through memory in its order, and adds pairwise only in its innermost loop.
    let step = |axis: usize| (strides[axis].abs(), std::cmp::Reverse(axis));
    let is_innermost = others.clone().all(|other| shape[other] == 1 || step(other) > step(axis));
    for (mut rest, mean) in unsafe { means.cells() }.iter_mut().enumerate() {
        let mut line = along;
        for other in others.clone() {
            let offset = (rest % shape[other]) as isize * strides[other];
            (line.start, rest) = (line.start.wrapping_byte_offset(offset), rest / shape[other]);
        }
        let in_turn = || unsafe { line.values() }.fold(0.0, |total, value| total + value);
        *mean = if is_innermost { unsafe { sum(&line) } } else { in_turn() } / line.length as f64;
    }
    0
}

/// NaN comes last. A sort asks only for `Less`, so inlining leaves just the first test.
#[inline(always)]
fn order<T: PartialOrd>(left: &T, right: &T) -> Ordering {
    let is_nan = |value: &T| value.partial_cmp(value).is_none();
    let precedes = |left: &T, right: &T| (left < right) | (is_nan(right) & !is_nan(left));
    match (precedes(left, right), precedes(right, left)) {
        (true, _) => Ordering::Less,
        (_, true) => Ordering::Greater,
        _ => Ordering::Equal,
    }
}

pub unsafe extern "C" fn sort<T: Copy + PartialOrd>(values: &Vector<T>) -> i64 {
    unsafe { values.cells() }.sort_unstable_by(order);
    0
}

/// Equal values keep their order.
pub unsafe extern "C" fn argsort<T: Copy + PartialOrd>(
    values: &Vector<T>,
    places: &Vector<usize>,
) -> i64 {
    let (cell, places) = unsafe { (|at| values.place(at).read_unaligned(), places.cells()) };
    places.iter_mut().enumerate().for_each(|(index, place)| *place = index);
    places.sort_by(|&a, &b| order(&cell(a), &cell(b)));
    0
}
