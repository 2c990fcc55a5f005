//! HTTP in front of the chain's own transport.

use std::sync::Arc;

use axum::{
    Router,
    body::{self, Body},
    extract::{Request as HttpRequest, State},
    http::{
        Method, StatusCode,
        header::{CONTENT_TYPE, ORIGIN},
    },
    response::{IntoResponse, Response},
};
use futures_util::StreamExt;
use tokio::sync::watch;

use super::cors::AllowedOrigins;
use crate::{
    client::CONTROL_PREFIX,
    rpc::{Channel, Request, Transport, TransportError},
};

const JSON: &str = "application/json";

#[derive(Clone)]
pub(super) struct Service {
    pub(super) node: Arc<dyn Transport>,
    /// The node that answers the control methods, if they are on. No limit applies to it.
    pub(super) controls: Option<Arc<dyn Transport>>,
    pub(super) origins: Arc<AllowedOrigins>,
    pub(super) max_request_bytes: usize,
    /// Closed when the devnet is dropped.
    pub(super) running: watch::Receiver<()>,
}

pub(super) fn router(service: Service) -> Router {
    Router::new().fallback(serve).with_state(service)
}

async fn serve(State(service): State<Service>, request: HttpRequest) -> Response {
    match service.origins.headers_for(request.headers()) {
        Some(cors) if request.method() == Method::OPTIONS => (StatusCode::NO_CONTENT, cors).into_response(),
        Some(cors) => (cors, answer(service, request).await).into_response(),
        // A browser names the page's origin in every POST, even if the page's host name has been pointed at this machine.
        None if request.headers().contains_key(ORIGIN) => answer(Service { controls: None, ..service }, request).await,
        None => answer(service, request).await,
    }
}

async fn answer(service: Service, request: HttpRequest) -> Response {
    let (head, content) = request.into_parts();
    let answered = match (head.uri.path().trim_end_matches('/'), &head.method) {
        ("/rpc", &Method::POST) => match head.headers.get(CONTENT_TYPE) {
            Some(given) if given.as_bytes().eq_ignore_ascii_case(JSON.as_bytes()) => service.rpc(content).await,
            Some(_) => Err(refusal(415, "The request's content-type is not supported")),
            None => Err(refusal(400, "The request's content-type is not set")),
        },
        ("/status", &Method::GET) => json(&*service.node, Request::Status).await,
        ("/events", &Method::GET) => service.events(head.uri.query()).await,
        ("/rpc" | "/status" | "/events", _) => Err(refusal(405, "HTTP method not allowed")),
        _ => Err(refusal(404, "Path not found")),
    };
    answered.unwrap_or_else(|error| {
        let (status, message) = match error {
            TransportError::Status { status, detail, .. } => (StatusCode::from_u16(status).ok(), detail),
            other => (None, other.to_string()),
        };
        let body = serde_json::json!({ "message": message }).to_string();
        (status.unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), [(CONTENT_TYPE, JSON)], body).into_response()
    })
}

impl Service {
    async fn rpc(&self, content: Body) -> Result<Response, TransportError> {
        let limit = self.max_request_bytes;
        let too_large = |_| refusal(413, format!("The request payload exceeds the maximum allowed of {limit} bytes"));
        let body = body::to_bytes(content, limit).await.map_err(too_large)?;
        let node = self.controls.as_ref().filter(|_| is_a_control(&body)).unwrap_or(&self.node);
        json(&**node, Request::Rpc(&body)).await
    }

    async fn events(&self, query: Option<&str>) -> Result<Response, TransportError> {
        let parse = |query: &str| query.strip_prefix("start_from=").and_then(|id| id.parse().ok());
        let invalid = || refusal(422, "invalid query: expected single field 'start_from=<EVENT ID>'");
        let start_from =
            query.filter(|query| !query.is_empty()).map(|query| parse(query).ok_or_else(invalid)).transpose()?;
        let events = self.node.send(Request::Events { channel: Channel::All, start_from }).await?;
        let mut running = self.running.clone();
        let until_stopped = events.chunks.take_until(async move { running.changed().await });
        Ok(([(CONTENT_TYPE, "text/event-stream")], Body::from_stream(until_stopped)).into_response())
    }
}

async fn json(node: &dyn Transport, request: Request<'_>) -> Result<Response, TransportError> {
    let whole = crate::rpc::read_all(node.send(request).await?, usize::MAX).await?;
    Ok(([(CONTENT_TYPE, JSON)], whole).into_response())
}

fn is_a_control(body: &[u8]) -> bool {
    #[derive(serde::Deserialize)]
    struct Call {
        method: String,
    }

    serde_json::from_slice(body).is_ok_and(|Call { method }| method.starts_with(CONTROL_PREFIX))
}

fn refusal(status: u16, message: impl Into<String>) -> TransportError {
    TransportError::Status { status, retry_after: None, detail: message.into() }
}
