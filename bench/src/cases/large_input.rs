//! How the cost of a user's own files grows: payout sheets, schemas and arguments.

use casper_sdk::{
    contract::{Args, Bindgen},
    engine::LocalChain,
    prelude::*,
    store::{Asset, Outbox, PayoutFile, PayoutPlan},
};
use serde_json::json;

use super::{
    ensure,
    memory::{in_a_child, resident_bytes},
};
use crate::{
    Result,
    report::{Report, Row},
    runtime,
    timing::{Contender, contender, race},
};

pub(super) const CHILD: &str = "sheet";

pub fn run(report: &mut Report) -> Result {
    let (chain, runtime, folder) = (LocalChain::new()?, &runtime()?, tempfile::tempdir()?);
    let (client, payee) = (chain.client(), chain.key(1).public_key().account_hash());
    let network = &runtime.block_on(client.network())?;

    let reversed = |count: u64| -> Result<Contender<'_>> {
        let sheet = |memos: &mut dyn Iterator<Item = u64>| {
            let rows: String = memos.map(|memo| format!("{payee},3,{memo}\n")).collect();
            PayoutFile::parse(format!("to,amount,memo\n{rows}"), Asset::Cspr, network)
        };
        let outbox = runtime.block_on(Outbox::open(folder.path().join(count.to_string()), &client))?;
        runtime.block_on(runtime.block_on(PayoutPlan::new(sheet(&mut (0..count))?, "may", None))?.enqueue(&outbox))?;
        let file = sheet(&mut (0..count).rev())?;
        Ok(contender(move || {
            let plan = runtime.block_on(PayoutPlan::new(file.clone(), "may", Some(&outbox)))?;
            ensure(plan.rows().all(|(_, entry)| entry.is_some()), "every row is on record")
        }))
    };
    report
        .add(Row::growth("10 × the sheet: 10,000 rows alike, reversed", race([reversed(1000)?, reversed(10_000)?])?))?;

    let headless = [10_000, 100_000].map(|count| {
        let sheet = format!("{payee},3\n").repeat(count);
        contender(move || ensure(PayoutFile::parse(&sheet, Asset::Cspr, network).is_err(), "it is refused"))
    });
    report.add(Row::growth("10 × the sheet: refusing 100,000 rows with no header", race(headless)?))?;

    let generators = [nested_structs(100)?, nested_structs(1000)?].map(Bindgen::new);
    let generating = generators.each_ref().map(|generator| contender(|| Ok(generator.generate()?)));
    report.add(Row::growth("10 × the schema: a client for 1,000 nested structs", race(generating)?))?;

    let arguments = [4000, 40_000].map(|count| {
        let texts: Vec<_> = (0..count).map(|number| format!("a{number}:U64={number}")).collect();
        contender(move || ensure(Args::text(texts.clone()).unchecked()?.len() == count, "each was read"))
    });
    report.add(Row::growth("10 × the arguments: 40,000 unchecked", race(arguments)?))?;

    if cfg!(target_os = "linux") {
        let peak = in_a_child(&[CHILD])? / 1e6;
        report.add(Row::figure("Peak memory, enqueueing a sheet of 100,000 rows", peak, "MB").target(200.0))?;
    }
    Ok(())
}

fn nested_structs(count: usize) -> Result<Schema> {
    let inner = |number: usize| if number + 1 < count { format!("S{}", number + 1) } else { "U8".into() };
    let one = |number| json!({ "struct": { "name": format!("S{number}"), "members": [{ "name": "inner", "ty": inner(number) }] } });
    let mut schema: serde_json::Value = serde_json::from_str(include_str!("../../../contracts/schemas/club.json"))?;
    schema["types"].as_array_mut().ok_or("the schema has no types")?.extend((0..count).map(one));
    Ok(Schema::from_json(schema.to_string())?)
}

/// Prints the whole process's peak, in bytes.
pub(super) async fn child() -> Result {
    let (client, folder) = (LocalChain::new()?.client(), tempfile::tempdir()?);
    let rows: String = (0..100_000).map(|number| format!("account-hash-{number:064x},3.5\n")).collect();
    let file = PayoutFile::parse(format!("to,amount\n{rows}"), Asset::Cspr, &client.network().await?)?;
    let outbox = Outbox::open(folder.path().join("payouts.sqlite"), &client).await?;
    let added = PayoutPlan::new(file, "may", Some(&outbox)).await?.enqueue(&outbox).await?;
    ensure(added == 100_000, "every row was enqueued")?;
    println!("{}", resident_bytes("VmHWM:")?);
    Ok(())
}
