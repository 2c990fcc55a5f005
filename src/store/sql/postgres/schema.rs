//! Finding the schema that holds our tables.
//!
//! The session's own schema will not do. It changes when somebody creates one with the role's name, and a pooler may
//! drop the URL's `options`. Either would begin an empty outbox beside the real one.

/// Each schema, with its place in the session's search path, whether it has our tables, and whether those are this role's.
pub(super) const SCHEMAS: &str = "SELECT CAST(nspname AS TEXT), \
       CAST(array_position(current_schemas(false), nspname) AS BIGINT), c.oid IS NOT NULL, \
       COALESCE(pg_get_userbyid(relowner) = current_user, FALSE) \
     FROM pg_namespace AS n LEFT JOIN pg_class AS c ON relnamespace = n.oid AND relname = 'casper_sdk_schema' \
     ORDER BY 2, 1";

pub(super) struct Schema {
    pub(super) name: String,
    pub(super) place_in_the_session: Option<u64>,
    pub(super) has_tables: bool,
    pub(super) owns_tables: bool,
}

/// `schemas` is in the session's order, and `named` is the URL's search path.
pub(super) fn choose<'a>(schemas: &'a [Schema], named: &[String]) -> Result<&'a str, String> {
    let in_url: Vec<_> = named.iter().filter_map(|name| schemas.iter().find(|schema| schema.name == *name)).collect();
    let in_session: Vec<_> = schemas.iter().filter(|schema| schema.place_in_the_session.is_some()).collect();
    let first_with_tables = |path: &[&'a Schema]| path.iter().find(|it| it.has_tables).map(|it| it.name.as_str());
    match (first_with_tables(&in_url), first_with_tables(&in_session)) {
        (Some(named), Some(used)) if named != used => Err(format!(
            "the URL names the schema \"{named}\", the server gave this session \"{used}\", as behind a pooler, \
             and both have this SDK's tables; name the one that is meant, and connect without the pooler to compare them"
        )),
        (Some(found), _) | (_, Some(found)) => {
            if let Some(other) = in_session.iter().find(|it| it.has_tables && it.name != found && named.is_empty()) {
                tracing::warn!("the tables in the schema \"{found}\" are used, but \"{}\" has them too", other.name);
            }
            Ok(found)
        }
        (None, None) => {
            if let Some(other) = schemas.iter().find(|schema| schema.owns_tables && named.is_empty()) {
                return Err(format!(
                    "this SDK's tables are in the schema \"{}\", which is not on the search path; \
                     add options=-csearch_path%3DNAME to the URL, with that schema or with an empty one",
                    other.name
                ));
            }
            let path = if named.is_empty() { in_session } else { in_url };
            path.first().map(|schema| schema.name.as_str()).ok_or_else(|| "no schema of the search path exists".into())
        }
    }
}
