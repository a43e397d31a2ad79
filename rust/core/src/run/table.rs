//! How a model describes its outputs.

use serde::Serialize;

use super::{Model, Rows};

/// What a column's numbers stand for. Models hand every value over as an `f64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case", tag = "type", content = "labels")]
pub enum Kind {
    Real,
    Integer,
    /// 0 or 1.
    Flag,
    /// A position in this list.
    Label(&'static [&'static str]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Column {
    pub name: &'static str,
    pub meaning: &'static str,
    pub kind: Kind,
    /// If some periods of the series may lack a value, the column beside its mean that counts them.
    pub gaps: Option<&'static str>,
}

impl Column {
    pub const fn real(name: &'static str, meaning: &'static str) -> Self {
        Self { name, meaning, kind: Kind::Real, gaps: None }
    }

    /// The column may be missing in some periods. `gaps` is its name followed by ` gaps`.
    pub const fn intermittent(self, gaps: &'static str) -> Self {
        Self { gaps: Some(gaps), ..self }
    }

    pub const fn integer(name: &'static str, meaning: &'static str) -> Self {
        Self { name, meaning, kind: Kind::Integer, gaps: None }
    }

    pub const fn flag(name: &'static str, meaning: &'static str) -> Self {
        Self { name, meaning, kind: Kind::Flag, gaps: None }
    }

    pub const fn label(
        name: &'static str,
        meaning: &'static str,
        labels: &'static [&'static str],
    ) -> Self {
        Self { name, meaning, kind: Kind::Label(labels), gaps: None }
    }
}

/// When a table gets its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum When {
    /// After each recorded period. The recorder adds a `period` column.
    EachPeriod,
    /// Once, when a run ends without failing.
    AtEnd,
}

/// A table apart from the model that fills it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Schema {
    pub name: &'static str,
    pub meaning: &'static str,
    /// The recorder puts `replicate` before these.
    pub columns: &'static [Column],
    pub when: When,
    /// Recorded only when asked for by name.
    pub optional: bool,
}

pub struct Table<M: Model> {
    pub schema: Schema,
    /// The most rows that one call of `record` pushes.
    pub most_rows: fn(&M::Parameters) -> u64,
    pub record: fn(&M, &mut Rows),
}

impl<M: Model> Table<M> {
    /// One row a recorded period.
    pub const fn series(columns: &'static [Column], record: fn(&M, &mut Rows)) -> Self {
        let meaning = "one row a run and recorded period";
        Self::always("series", meaning, When::EachPeriod, columns, |_| 1, record)
    }

    /// One row a run. A failed run gets a row of missing values.
    pub const fn runs(columns: &'static [Column], record: fn(&M, &mut Rows)) -> Self {
        Self::always("runs", "one row a run", When::AtEnd, columns, |_| 1, record)
    }

    /// A further table that every result has.
    pub const fn always(
        name: &'static str,
        meaning: &'static str,
        when: When,
        columns: &'static [Column],
        most_rows: fn(&M::Parameters) -> u64,
        record: fn(&M, &mut Rows),
    ) -> Self {
        Self { schema: Schema { name, meaning, columns, when, optional: false }, most_rows, record }
    }

    /// A further table with rows in each recorded period, kept only when asked for.
    pub const fn optional(
        name: &'static str,
        meaning: &'static str,
        columns: &'static [Column],
        most_rows: fn(&M::Parameters) -> u64,
        record: fn(&M, &mut Rows),
    ) -> Self {
        let mut table = Self::always(name, meaning, When::EachPeriod, columns, most_rows, record);
        table.schema.optional = true;
        table
    }
}
