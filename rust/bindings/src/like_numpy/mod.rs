//! NumPy's results for compiled code, from functions that Numba need not compile for each model.
//! `compiler/native.py` is the other side.
//!
//! A whole number or a flag is 64 bits wide. A function that can fail gives 0, or the number of its
//! error. None may panic, as that cannot unwind into compiled code.
#![expect(unsafe_code)]

mod draws;
mod vectors;

use std::collections::HashMap;

use pyo3::prelude::*;

/// A vector of NumPy's, whose cells are `stride` bytes apart.
#[derive(Clone, Copy)]
#[repr(C)]
struct Vector<T> {
    start: *mut T,
    length: usize,
    stride: isize,
}

impl<T: Copy> Vector<T> {
    #[inline(always)]
    fn place(self, index: usize) -> *mut T {
        self.start.wrapping_byte_offset(index as isize * self.stride)
    }

    /// # Safety
    ///
    /// The vector's memory is alive, and nothing writes to it meanwhile.
    unsafe fn values(self) -> impl Iterator<Item = T> + Clone {
        (0..self.length).map(move |index| unsafe { self.place(index).read_unaligned() })
    }

    /// # Safety
    ///
    /// The vector is a new one: alive, aligned, contiguous and the caller's alone.
    unsafe fn cells<'a>(self) -> &'a mut [T] {
        match self.length {
            0 => &mut [],
            length => unsafe { std::slice::from_raw_parts_mut(self.start, length) },
        }
    }
}

/// The address of each function, by its name.
#[pyfunction]
pub fn numpy_functions() -> HashMap<&'static str, usize> {
    let functions = [
        ("up_to", draws::up_to as *const ()),
        ("integers", draws::integers as *const ()),
        ("shuffle", draws::shuffle as *const ()),
        ("choose", draws::choose as *const ()),
        ("choose_by_chances", draws::choose_by_chances as *const ()),
        ("sum", vectors::sum as *const ()),
        ("means", vectors::means as *const ()),
        ("sort_float64", vectors::sort::<f64> as *const ()),
        ("sort_int64", vectors::sort::<i64> as *const ()),
        ("argsort_float64", vectors::argsort::<f64> as *const ()),
        ("argsort_int64", vectors::argsort::<i64> as *const ()),
    ];
    functions.into_iter().map(|(name, address)| (name, address as usize)).collect()
}
