//! The writes of one transaction.
//!
//! A batch is whole before the transaction begins, so no lock is ever held while a node or a signer is awaited.
//! Whatever a worker read beforehand, it states again as a condition.

use std::sync::Arc;

use super::{Names, Result, Row, Value, placeholders};

#[derive(Default)]
pub(crate) struct Batch(Vec<Planned>);

enum Planned {
    Ready(Arc<Step>),
    /// Its rows are made only when their turn comes, so that a large batch is never in memory all at once.
    Deferred(Box<dyn Fn() -> Rows + Send + Sync>),
}

#[derive(Debug)]
pub(super) enum Step {
    /// `is_condition` undoes the batch unless the statement changes a row.
    Run { sql: String, parameters: Vec<Value>, is_condition: bool },
    /// `is_condition` undoes the batch if any of the rows is there already.
    Insert { rows: Rows, is_condition: bool },
    /// Takes the one lock of these tables until the commit. Later statements see all that its earlier holders committed.
    Lock,
}

/// Rows for one table.
#[derive(Debug)]
pub(crate) struct Rows {
    table: &'static str,
    columns: &'static str,
    width: usize,
    pub(super) values: Vec<Value>,
}

impl Batch {
    pub(crate) fn run(&mut self, sql: impl Into<String>, parameters: Vec<Value>) -> &mut Self {
        self.push(Step::Run { sql: sql.into(), parameters, is_condition: false })
    }

    /// Nothing is committed unless this statement changes a row.
    pub(crate) fn require(&mut self, sql: impl Into<String>, parameters: Vec<Value>) -> &mut Self {
        self.push(Step::Run { sql: sql.into(), parameters, is_condition: true })
    }

    /// Adds those of the rows that are not there yet.
    pub(crate) fn insert(&mut self, rows: Rows) -> &mut Self {
        self.push(Step::Insert { rows, is_condition: false })
    }

    /// Nothing is committed unless every one of these rows is new.
    pub(crate) fn insert_new(&mut self, rows: Rows) -> &mut Self {
        self.push(Step::Insert { rows, is_condition: true })
    }

    /// Like [`insert_new`](Self::insert_new), with rows that `make` gives during the commit. It must not wait for anything.
    pub(crate) fn insert_new_later(&mut self, make: impl Fn() -> Rows + Send + Sync + 'static) -> &mut Self {
        self.0.push(Planned::Deferred(Box::new(make)));
        self
    }

    pub(crate) fn lock(&mut self) -> &mut Self {
        self.push(Step::Lock)
    }

    pub(super) fn steps(&self) -> impl Iterator<Item = Arc<Step>> + Send {
        self.0.iter().map(|planned| match planned {
            Planned::Ready(step) => step.clone(),
            Planned::Deferred(make) => Step::Insert { rows: make(), is_condition: true }.into(),
        })
    }

    fn push(&mut self, step: Step) -> &mut Self {
        self.0.push(Planned::Ready(step.into()));
        self
    }
}

impl Rows {
    /// `columns` has their names, with commas between them.
    pub(crate) fn new(table: &'static str, columns: &'static str) -> Self {
        Self { table, columns, width: columns.split(',').count(), values: Vec::new() }
    }

    pub(crate) fn push(&mut self, row: Vec<Value>) {
        assert_eq!(row.len(), self.width(), "a row of {}", self.table);
        self.values.extend(row);
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len() / self.width()
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    /// The beginning of a query for [`are_the_same_as`](Self::are_the_same_as).
    pub(crate) fn select_as_text(&self) -> String {
        let columns = Vec::from_iter(self.columns.split(',').map(|column| format!("CAST({column} AS TEXT)")));
        format!("SELECT {} FROM {}", columns.join(", "), self.table)
    }

    pub(crate) fn are_the_same_as(&self, stored: Vec<Row>) -> Result<bool> {
        let mut are_the_same = stored.len() == self.len();
        for (own, mut stored) in self.values.chunks(self.width).zip(stored) {
            for own in own {
                let stored: Option<String> = stored.next()?;
                are_the_same &= match own {
                    Value::Null => stored.is_none(),
                    Value::Bool(own) => *own == matches!(stored.as_deref(), Some("1" | "true")),
                    Value::Integer(own) => stored == Some(own.to_string()),
                    Value::Text(own) => stored.as_ref() == Some(own),
                };
            }
        }
        Ok(are_the_same)
    }

    /// The statement that inserts `count` rows.
    pub(super) fn sql(&self, count: usize, names: Names) -> String {
        let row = |index| format!("({})", placeholders(index * self.width() + 1, self.width()));
        let rows = (0..count).map(row).collect::<Vec<_>>().join(", ");
        format!("INSERT INTO {} ({}) VALUES {rows} ON CONFLICT DO NOTHING", names.apply(self.table), self.columns)
    }
}
