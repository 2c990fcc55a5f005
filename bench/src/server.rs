//! A loopback HTTP server that does as little as it can, so that the clients are what is timed.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
    time::Duration,
};

use serde_json::Value;

use crate::Result;

/// From a request's body to the whole response.
type Respond = dyn Fn(&[u8]) -> Option<Arc<Vec<u8>>> + Send + Sync;

pub struct Server {
    address: SocketAddr,
    stopped: Arc<AtomicBool>,
}

impl Server {
    /// Answers each JSON-RPC call, given its method and parameters, after `latency`.
    pub fn rpc(
        latency: Duration,
        reply: impl Fn(&str, &Value) -> Option<String> + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::start(Arc::new(move |body| {
            let call: Value = serde_json::from_slice(body).ok()?;
            let reply = reply(call["method"].as_str()?, &call["params"])?;
            thread::sleep(latency);
            Some(json_response(reply.as_bytes()))
        }))
    }

    /// Answers each request's body with JSON.
    pub fn json(reply: impl Fn(&[u8]) -> Option<Vec<u8>> + Send + Sync + 'static) -> Result<Self> {
        Self::start(Arc::new(move |body| Some(json_response(&reply(body)?))))
    }

    /// Replays these events as a node does: a greeting, one HTTP chunk for each, and no end.
    pub fn events(events: &[String]) -> Result<Self> {
        let greeting = "data:{\"ApiVersion\":\"2.0.0\"}\n\n".to_owned();
        let frames = events.iter().enumerate().map(|(id, json)| format!("data:{json}\nid:{id}\n\n"));
        let mut response =
            b"HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked\r\n\r\n".to_vec();
        for frame in [greeting].into_iter().chain(frames) {
            write!(response, "{:x}\r\n{frame}\r\n", frame.len())?;
        }
        let response = Arc::new(response);
        Self::start(Arc::new(move |_| Some(response.clone())))
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    fn start(respond: Arc<Respond>) -> Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let server = Self { address: listener.local_addr()?, stopped: Arc::default() };
        let stopped = server.stopped.clone();
        thread::spawn(move || {
            for connection in listener.incoming().flatten().take_while(|_| !stopped.load(Relaxed)) {
                let respond = respond.clone();
                thread::spawn(move || serve(&connection, &*respond));
            }
        });
        Ok(server)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stopped.store(true, Relaxed);
        // Wakes the thread that is waiting for a connection.
        let _ = TcpStream::connect(self.address);
    }
}

fn json_response(body: &[u8]) -> Arc<Vec<u8>> {
    let head = format!("HTTP/1.1 200 OK\r\ncontent-type: application/json\r\ncontent-length: {}\r\n\r\n", body.len());
    Arc::new([head.as_bytes(), body].concat())
}

fn serve(mut connection: &TcpStream, respond: &Respond) -> io::Result<()> {
    connection.set_nodelay(true)?;
    let mut reader = BufReader::new(connection);
    loop {
        let (mut line, mut length) = (String::new(), 0);
        while line != "\r\n" {
            line.clear();
            if reader.read_line(&mut line)? == 0 {
                return Ok(());
            }
            if let Some(value) = line.to_ascii_lowercase().strip_prefix("content-length:") {
                length = value.trim().parse().map_err(io::Error::other)?;
            }
        }
        let mut body = vec![0; length];
        reader.read_exact(&mut body)?;
        match respond(&body) {
            Some(response) => connection.write_all(&response)?,
            None => connection.write_all(b"HTTP/1.1 400 Bad Request\r\ncontent-length: 0\r\n\r\n")?,
        }
    }
}
