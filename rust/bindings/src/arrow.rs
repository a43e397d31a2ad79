//! A small table in Arrow's form, which Polars takes in one call.

use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use arrow_data::ArrayData;
use arrow_data::ffi::FFI_ArrowArray;
use arrow_schema::ffi::FFI_ArrowSchema;
use arrow_schema::{ArrowError, DataType, Field};
use epoch_core::run::MISSING_INTEGER;
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyCapsule;

#[pyclass(frozen, module = "epoch._core")]
pub struct ArrowTable(ArrayData);

#[pymethods]
impl ArrowTable {
    /// `columns` has each one's name, kind and labels, and `cells` has them one after another.
    /// The columns of `texts` follow the first.
    #[new]
    fn new(
        columns: Vec<(PyBackedStr, PyBackedStr, Vec<PyBackedStr>)>,
        cells: PyReadonlyArray1<'_, u64>,
        has_missing: bool,
        texts: Vec<(PyBackedStr, Vec<Option<PyBackedStr>>)>,
    ) -> PyResult<Self> {
        let cells = cells.as_slice()?;
        let rows = cells.len() / columns.len().max(1);
        let mut named = columns.iter().enumerate().map(|(place, (name, kind, labels))| {
            (name, column(kind, labels, &cells[place * rows..][..rows], has_missing))
        });
        let texts = (texts.iter())
            .map(|(name, values)| (name, text(values.iter().map(Option::as_deref).collect())));
        let (mut fields, mut arrays) = (Vec::new(), Vec::new());
        for (name, array) in named.next().into_iter().chain(texts).chain(named) {
            let array = array.map_err(invalid)?;
            fields.push(Field::new(&**name, array.data_type().clone(), true));
            arrays.push(array);
        }
        let table = ArrayData::builder(DataType::Struct(fields.into()));
        table.len(rows).child_data(arrays).build().map(Self).map_err(invalid)
    }

    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        // The protocol lets a producer keep its own types.
        drop(requested_schema);
        let schema = FFI_ArrowSchema::try_from(self.0.data_type()).map_err(invalid)?;
        Ok((
            PyCapsule::new_with_value(py, schema, c"arrow_schema")?,
            PyCapsule::new_with_value(py, FFI_ArrowArray::new(&self.0), c"arrow_array")?,
        ))
    }
}

fn invalid(error: ArrowError) -> PyErr {
    PyValueError::new_err(error.to_string())
}

fn column(
    kind: &str,
    labels: &[PyBackedStr],
    cells: &[u64],
    has_missing: bool,
) -> Result<ArrayData, ArrowError> {
    let bits = |test: fn(u64) -> bool| BooleanBuffer::collect_bool(cells.len(), |i| test(cells[i]));
    let (data_type, values) = match kind {
        "label" => {
            let label = |&cell| labels.get(usize::try_from(cell).ok()?).map(|label| &**label);
            return text(cells.iter().map(label).collect());
        }
        "flag" => (DataType::Boolean, bits(|cell| cell != 0).into_inner()),
        "real" => (DataType::Float64, Buffer::from_slice_ref(cells)),
        _ => (DataType::Int64, Buffer::from_slice_ref(cells)),
    };
    let present = has_missing.then(|| match kind {
        "real" => bits(|cell| !f64::from_bits(cell).is_nan()),
        _ => bits(|cell| cell as i64 != MISSING_INTEGER),
    });
    let array = ArrayData::builder(data_type).len(cells.len()).add_buffer(values);
    array.nulls(present.map(NullBuffer::new)).build()
}

fn text(values: Vec<Option<&str>>) -> Result<ArrayData, ArrowError> {
    let ends = OffsetBuffer::<i64>::from_lengths(values.iter().map(|v| v.map_or(0, str::len)));
    let letters: String = values.iter().flatten().copied().collect();
    ArrayData::builder(DataType::LargeUtf8)
        .len(values.len())
        .buffers(vec![ends.into_inner().into_inner(), Buffer::from_vec(letters.into_bytes())])
        .nulls(Some(values.iter().map(Option::is_some).collect()))
        .build()
}
