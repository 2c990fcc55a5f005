//! `db`.

use std::ffi::OsString;

use casper_sdk::store;
use serde_json::json;

use crate::{context::Context, failure::Result, output::Report};

#[derive(clap::Subcommand)]
pub(crate) enum Db {
    /// Make the store's tables in a database that may hold your own; needs no node
    Init {
        /// A SQLite file, or a postgres:// URL
        #[arg(long, value_name = "PATH|URL")]
        db: OsString,
    },
}

impl Db {
    pub(super) async fn run(self, context: &Context) -> Result {
        let Self::Init { db } = self;
        let (prefix, mut report) = (store::init(db).await?, Report::default());
        report.add("Tables", format_args!("ready, with names such as {prefix}outbox_entries"));
        context.print(&json!({ "prefix": prefix }), report)
    }
}
