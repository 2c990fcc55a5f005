//! What a handler may do.

use std::{fmt, str::FromStr};

use serde::de::DeserializeOwned;

use crate::{
    codec::printable,
    crypto::{AccountHash, PublicKey},
    store::{
        StoreError,
        sql::{Row, Session, Value},
    },
    types::{BlockHash, ContractHash, Key, Motes, PackageHash, Timestamp, TransactionHash, U128, U256, U512, URefAddr},
};

/// The transaction in which a handler of a [`Projection`](super::Projection) runs. It sees what earlier handlers wrote.
///
/// Write parameters as `$1` and `$2`, on either database. If a statement fails, so does the handler, even if it ignores the error.
pub struct Sql<'a> {
    pub(super) session: &'a mut dyn Session,
    /// Each label with its JSON, for the item that is being handled.
    pub(super) prefetched: &'a [(String, String)],
    pub(super) failure: Option<StoreError>,
}

/// One row from [`Sql::query`].
#[derive(Debug)]
pub struct SqlRow(Row);

/// A value as a statement takes it, from [`ToSql`].
#[derive(Debug)]
pub struct SqlValue(Value);

/// What can be a statement's parameter. Each of the SDK's types takes the form that it has in the index's tables.
///
/// An amount is its decimal digits, so keep it in a `TEXT` column, or in `NUMERIC` on PostgreSQL.
pub trait ToSql {
    /// For a type of your own, convert it to one of the others and call this on that.
    fn to_sql(&self) -> SqlValue;
}

impl Sql<'_> {
    /// Runs one statement, and gives how many rows it changed.
    pub fn execute(&mut self, statement: &str, parameters: &[&dyn ToSql]) -> Result<u64, StoreError> {
        self.run(statement, parameters, |session, values| session.execute(statement, values))
    }

    /// Runs one query. On PostgreSQL, cast each column to `TEXT` unless it is text, an integer or a boolean.
    pub fn query(&mut self, query: &str, parameters: &[&dyn ToSql]) -> Result<Vec<SqlRow>, StoreError> {
        let rows = self.run(query, parameters, |session, values| session.query(query, values))?;
        Ok(rows.into_iter().map(SqlRow).collect())
    }

    /// The same for a query that must give exactly one row.
    pub fn query_one(&mut self, query: &str, parameters: &[&dyn ToSql]) -> Result<SqlRow, StoreError> {
        let [row] = self.query(query, parameters)?.try_into().map_err(|rows: Vec<_>| {
            StoreError::failed(format!("expected one row, and found {}, for: {query}", rows.len()))
        })?;
        Ok(row)
    }

    /// What the [prefetch](super::Projection::prefetch) with this label read for this event.
    pub fn prefetched<T: DeserializeOwned>(&self, label: &str) -> Result<T, StoreError> {
        let failure = |reason| StoreError::failed(format!("the prefetch {label:?} {reason}"));
        let (_, json) = self
            .prefetched
            .iter()
            .find(|(own, _)| own == label)
            .ok_or_else(|| failure("is not for this event".into()))?;
        serde_json::from_str(json)
            .map_err(|error| failure(format!("stored another type ({error}); give it a new label")))
    }

    fn run<T>(
        &mut self,
        statement: &str,
        parameters: &[&dyn ToSql],
        run: impl FnOnce(&mut dyn Session, &[Value]) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        // After an error, SQLite may have left the transaction, and would commit this statement by itself.
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let result = match ends_the_transaction(statement) {
            true => Err(StoreError::failed("a handler may not end its transaction".into())),
            false => run(self.session, &Vec::from_iter(parameters.iter().map(|parameter| parameter.to_sql().0))),
        };
        result.inspect_err(|error| self.failure = Some(error.clone()))
    }
}

fn ends_the_transaction(statement: &str) -> bool {
    let verb = statement.trim_start().split(|it: char| !it.is_ascii_alphabetic()).next().unwrap_or_default();
    ["COMMIT", "END", "ROLLBACK", "ABORT"].iter().any(|ending| verb.eq_ignore_ascii_case(ending))
}

impl SqlRow {
    /// Parses the column at this place, counting from 0. It is an error if that is null.
    pub fn get<T: FromStr>(&self, column: usize) -> Result<T, StoreError> {
        self.get_optional(column)?.ok_or_else(|| StoreError::failed(format!("column {column} is null")))
    }

    /// The same for a column that may be null.
    pub fn get_optional<T: FromStr>(&self, column: usize) -> Result<Option<T>, StoreError> {
        let value =
            self.0.columns().get(column).ok_or_else(|| StoreError::failed(format!("there is no column {column}")))?;
        let parsed = match value {
            Value::Null => return Ok(None),
            Value::Text(text) => text.parse(),
            Value::Bool(value) => value.to_string().parse(),
            // SQLite keeps a boolean as a number.
            Value::Integer(number @ (0 | 1)) => {
                number.to_string().parse().or_else(|_| (*number == 1).to_string().parse())
            }
            Value::Integer(number) => number.to_string().parse(),
        };
        parsed.map(Some).map_err(|_| {
            let found = printable(&format!("{value:?}")).to_string();
            StoreError::failed(format!("column {column} is not a {}: {found}", std::any::type_name::<T>()))
        })
    }
}

impl fmt::Debug for Sql<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sql").finish_non_exhaustive()
    }
}

impl<T: ToSql + ?Sized> ToSql for &T {
    fn to_sql(&self) -> SqlValue {
        (**self).to_sql()
    }
}

impl<T: ToSql> ToSql for Option<T> {
    fn to_sql(&self) -> SqlValue {
        self.as_ref().map_or(SqlValue(Value::Null), T::to_sql)
    }
}

macro_rules! to_sql {
    ($($($name:ty),+ => $convert:expr;)*) => {$($(
        impl ToSql for $name {
            fn to_sql(&self) -> SqlValue {
                let convert: fn(&Self) -> Value = $convert;
                SqlValue(convert(self))
            }
        }
    )+)*};
}
to_sql! {
    bool, Timestamp, Motes => |value| (*value).into();
    u8, u16, u32, i32 => |number| Value::Integer(i64::from(*number));
    i64 => |number| Value::Integer(*number);
    u64 => |number| i64::try_from(*number).map_or_else(|_| Value::text(number), Value::Integer);
    str, String, U128, U256, U512, AccountHash, BlockHash, ContractHash, Key, PackageHash, PublicKey, TransactionHash, URefAddr
        => |value| Value::text(value);
}
