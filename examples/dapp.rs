//! A dApp's backend: it builds and relays its users' calls, and serves tables that it keeps from the contract's events.

use std::{convert::Infallible, env};

use axum::{
    Router,
    extract::{Path, State},
    http::StatusCode,
    response::{IntoResponse, Response, Sse, sse},
    routing::{get, post},
};
use casper_sdk::{
    Error, ErrorClass,
    client::TransactionStatus,
    contract::Args,
    engine::EngineError,
    prelude::*,
    serde_json::json,
    signer::TransactionKind,
    store::{self, FeedItem, HandlerError, Index, Indexer, Projection, Sql},
};

const DATABASE: &str = "club.sqlite";

#[derive(Clone)]
struct App {
    club: Contract,
    index: Index,
    members: Projection,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let address = env::var("CLUB").map_err(|_| "set CLUB to the contract's address")?;
    let client = Client::from_env().await?;
    let club = client.contract(address).await?.with_schema(Schema::from_file("club.json")?);

    store::init(DATABASE).await?;
    let indexer = Indexer::open(DATABASE, &client).await?.contracts([club.package_hash()]);
    let members = (indexer.index().projection("members", 1))
        .table("members", "member TEXT PRIMARY KEY, dues TEXT, last_paid BIGINT")
        .on_event(club.package_hash(), "DuesPaid", add_dues);

    let router = Router::new()
        .route("/prepare/{user}/{entry_point}/{cspr}", post(prepare))
        .route("/submit", post(submit))
        .route("/status/{hash}", get(status))
        .route("/proposals/{id}", get(proposal))
        .route("/members", get(list_members))
        .route("/history", get(history))
        .route("/live", get(live))
        .with_state(App { club, index: indexer.index(), members: members.clone() });
    let listener = tokio::net::TcpListener::bind(env::var("LISTEN").unwrap_or("127.0.0.1:3000".into())).await?;
    println!("listening on {}", listener.local_addr()?);

    // The last two wait out outages, so they end only with an error that needs your attention.
    tokio::select! {
        served = axum::serve(listener, router) => Ok(served?),
        indexed = indexer.run() => Ok(indexed?),
        projected = members.run() => Ok(projected?),
    }
}

/// This runs exactly once for each event. Amounts are text, since they can overflow SQLite's integers.
fn add_dues(sql: &mut Sql<'_>, item: &FeedItem, (member, amount): (Key, U512)) -> Result<(), HandlerError> {
    sql.execute("INSERT INTO members VALUES ($1, '0', 0) ON CONFLICT DO NOTHING", &[&member])?;
    let dues: U512 = sql.query_one("SELECT dues FROM members WHERE member = $1", &[&member])?.get(0)?;
    let update = "UPDATE members SET dues = $2, last_paid = $3 WHERE member = $1";
    sql.execute(update, &[&member, &(dues + amount), &item.timestamp])?;
    Ok(())
}

/// Builds a call for the user's wallet to sign, with this much CSPR attached. The body holds the arguments, as JSON.
async fn prepare(
    State(App { club, .. }): State<App>,
    Path((user, entry_point, cspr)): Path<(PublicKey, String, String)>,
    body: String,
) -> Result<String, Failure> {
    let (client, args) = (club.client(), Args::from_json(&body)?);
    let call = match Motes::from_cspr(&cspr)? {
        Motes::ZERO => club.call(&entry_point, args)?,
        attached => club.call_with_cspr(&entry_point, args, attached)?,
    };
    require_funds(client, user.account_hash()).await?;
    // A trial run finds the payment. If the call would revert, this fails before the user has paid anything.
    let call = client.quote(call, user).await?.into_tx().map_err(|error| club.explain(error))?;
    Ok(client.prepare(call, user).await?.to_json()?)
}

/// Relays a transaction that a wallet has signed. However often a client repeats this request, it runs only once.
async fn submit(State(App { club, .. }): State<App>, body: String) -> Result<(StatusCode, String), Failure> {
    let (client, transaction) = (club.client(), Transaction::from_json(&body)?);
    // `kind` sees through the session code that attaches CSPR.
    let target = match transaction.kind() {
        TransactionKind::Call { contract, .. } => Some(contract),
        TransactionKind::Opaque(_) => None,
        _ => transaction.call_target(),
    };
    let user = transaction.initiator().and_then(|initiator| initiator.account_hash());
    let Some(user) = user.filter(|_| target == Some(club.target())) else {
        return Err(Failure(StatusCode::BAD_REQUEST, "that is not a call to the club".into()));
    };
    if client.pending(transaction.hash()).status().await? == TransactionStatus::NotFound {
        require_funds(client, user).await?;
        client.simulate(&transaction).await?.into_payment().map_err(|error| club.explain(error))?;
        drop(client.submit(&transaction).await?);
    }
    Ok((StatusCode::ACCEPTED, format!("{}\n", transaction.hash())))
}

async fn require_funds(client: &Client, user: AccountHash) -> Result<(), Failure> {
    match client.balance(user).await? {
        Some(balance) if balance.available > Motes::ZERO => Ok(()),
        _ => Err(Failure(StatusCode::PAYMENT_REQUIRED, "this account has no CSPR to pay for gas".into())),
    }
}

async fn status(State(app): State<App>, Path(hash): Path<String>) -> Result<String, Failure> {
    Ok(match app.club.client().pending(hash.parse::<TransactionHash>()?).status().await? {
        TransactionStatus::Executed(receipt) => match receipt.result.failure() {
            None => format!("ran in block {}\n", receipt.block_height),
            Some(reason) => format!("failed: {reason}\n"),
        },
        TransactionStatus::Expired => "expired\n".into(),
        _ => "not known to have run\n".into(),
    })
}

/// Runs one of the contract's getters inside this process, at no cost.
async fn proposal(State(app): State<App>, Path(id): Path<u32>) -> Result<String, Failure> {
    Ok(format!("{}\n", app.club.view_json("proposal", json!({ "id": id })).await?))
}

/// The table is an ordinary one, so any driver can read it.
async fn list_members() -> Result<String, Failure> {
    let sql = "SELECT json_group_object(member, dues) FROM members";
    let read = || rusqlite::Connection::open(DATABASE)?.query_row(sql, [], |row| row.get::<_, String>(0));
    let members = tokio::task::block_in_place(read);
    members.map(|json| json + "\n").map_err(|error| Failure(StatusCode::SERVICE_UNAVAILABLE, error.to_string()))
}

async fn history(State(app): State<App>) -> Result<String, Failure> {
    Ok(format!("{}\n", json!(app.index.contract_history(app.club.package_hash(), None, 25).await?)))
}

/// Tells a browser of each event once it is in the table.
async fn live(State(app): State<App>) -> Result<impl IntoResponse, Failure> {
    let items = app.members.subscribe().await?.filter_map(async |item| item.ok());
    Ok(Sse::new(items.map(|item| Ok::<_, Infallible>(sse::Event::default().data(json!(item).to_string())))))
}

struct Failure(StatusCode, String);

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        let error = error.into();
        let status = match (&error, error.class()) {
            // The transaction may still run, so the client should submit the same one again.
            (_, ErrorClass::InDoubt) => StatusCode::GATEWAY_TIMEOUT,
            (Error::Engine(EngineError::CallFailed { .. }), _) => StatusCode::UNPROCESSABLE_ENTITY,
            (_, ErrorClass::Refused) => StatusCode::BAD_REQUEST,
            _ => StatusCode::BAD_GATEWAY,
        };
        Self(status, error.to_string())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.0, self.1 + "\n").into_response()
    }
}
