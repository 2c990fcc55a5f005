//! A loopback TCP proxy with seeded faults.

use std::{
    collections::BTreeMap,
    io,
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::watch,
    task::{JoinHandle, JoinSet},
    time,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fault {
    /// Closes halfway through a reply.
    Cut,
    /// Goes silent, and keeps the connection open.
    Stall,
    /// Answers 429 in the node's place.
    Throttle,
    /// Passes a reply on slowly, in small pieces.
    Trickle,
}

/// Each fault, with the number of chances of which it takes one.
type Odds = &'static [(Fault, u32)];

struct Dice {
    random: fastrand::Rng,
    odds: Odds,
    rolled: BTreeMap<Fault, usize>,
    /// How many submissions were dropped, while they are being dropped.
    dropped_submissions: Option<usize>,
}

impl Dice {
    fn drops(&mut self, request: &[u8]) -> bool {
        let is_a_submission = || String::from_utf8_lossy(request).contains("account_put_");
        self.dropped_submissions.as_mut().filter(|_| is_a_submission()).map(|count| *count += 1).is_some()
    }

    fn roll(&mut self, possible: &[Fault]) -> Option<Fault> {
        let mut odds = self.odds.iter().filter(|(fault, _)| possible.contains(fault));
        let &(fault, _) = odds.find(|(_, one_in)| self.random.u32(..*one_in) == 0)?;
        *self.rolled.entry(fault).or_default() += 1;
        Some(fault)
    }
}

pub(crate) struct Proxy {
    pub(crate) url: String,
    upstream: watch::Sender<Option<String>>,
    dice: Arc<Mutex<Dice>>,
    task: JoinHandle<()>,
}

impl Proxy {
    pub(crate) async fn start(seed: u64) -> Self {
        Self::with_odds(seed, &[(Fault::Throttle, 30), (Fault::Cut, 30), (Fault::Stall, 150), (Fault::Trickle, 50)])
            .await
    }

    pub(crate) async fn with_odds(seed: u64, odds: Odds) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (upstream, current) = watch::channel(None::<String>);
        let dice = Arc::new(Mutex::new(Dice {
            random: fastrand::Rng::with_seed(seed),
            odds,
            rolled: BTreeMap::new(),
            dropped_submissions: None,
        }));
        let shared = dice.clone();
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                let (mut current, dice) = (current.clone(), shared.clone());
                let Some(address) = current.borrow_and_update().clone() else { continue };
                connections.spawn(async move {
                    tokio::select! {
                        _ = relay(client, address, &dice) => {}
                        _ = current.changed() => {}
                    }
                });
            }
        });
        Self { url, upstream, dice, task }
    }

    /// Leads to the server of this URL from now on, or nowhere. A change drops every connection.
    pub(crate) fn switch_to(&self, url: Option<&str>) {
        let address = url.map(|url| url.split('/').nth(2).unwrap().to_owned());
        self.upstream.send_if_modified(|current| std::mem::replace(current, address.clone()) != address);
    }

    pub(crate) fn drop_submissions(&self, drops: bool) {
        self.dice.lock().unwrap().dropped_submissions = drops.then_some(0);
    }

    pub(crate) fn dropped_submissions(&self) -> usize {
        self.dice.lock().unwrap().dropped_submissions.unwrap_or(0)
    }

    pub(crate) fn count(&self, fault: Fault) -> usize {
        self.dice.lock().unwrap().rolled.get(&fault).copied().unwrap_or(0)
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn relay(mut client: TcpStream, address: String, dice: &Mutex<Dice>) -> io::Result<()> {
    let mut node = TcpStream::connect(address).await?;
    client.set_nodelay(true)?;
    node.set_nodelay(true)?;
    let roll = |possible| dice.lock().unwrap().roll(possible);
    let (mut request, mut reply) = (vec![0; 1 << 16], vec![0; 1 << 16]);
    loop {
        tokio::select! {
            length = client.read(&mut request) => match &request[..length?] {
                [] => return Ok(()),
                bytes if dice.lock().unwrap().drops(bytes) => return Ok(()),
                _ if roll(&[Fault::Throttle]).is_some() => {
                    return client.write_all(b"HTTP/1.1 429 Too Many Requests\r\ncontent-length: 0\r\nconnection: close\r\n\r\n").await;
                }
                bytes => node.write_all(bytes).await?,
            },
            length = node.read(&mut reply) => {
                let bytes = &reply[..length?];
                match roll(&[Fault::Cut, Fault::Stall, Fault::Trickle]) {
                    _ if bytes.is_empty() => return Ok(()),
                    Some(Fault::Cut) => return client.write_all(&bytes[..bytes.len() / 2]).await,
                    Some(Fault::Stall) => return client.read_to_end(&mut request).await.map(drop),
                    Some(_) => for piece in bytes.chunks(bytes.len().div_ceil(7)) {
                        client.write_all(piece).await?;
                        time::sleep(Duration::from_millis(2)).await;
                    },
                    None => client.write_all(bytes).await?,
                }
            }
        }
    }
}
