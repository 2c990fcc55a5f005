//! Finding the tables on a PostgreSQL server, and getting to that server.

use std::{fs, net::TcpListener, os::unix::fs::PermissionsExt, path::Path};

use casper_sdk::{
    Error, ErrorClass,
    prelude::*,
    store::{Index, Outbox, StoreError},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::{Place, client_of, model_chain, place::Server, stranger};
use crate::support::{
    data::{cspr, fixture},
    log::Warnings,
};

/// Reads the client's first message, which it gives, after saying that there is no TLS.
async fn startup_message(socket: &mut TcpStream) -> Vec<u8> {
    loop {
        let mut message = vec![0; socket.read_u32().await.unwrap() as usize - 4];
        socket.read_exact(&mut message).await.unwrap();
        if message.len() > 4 {
            return message;
        }
        socket.write_all(b"N").await.unwrap();
    }
}

async fn listen<F: Future<Output = ()> + Send + 'static>(serve: impl Fn(TcpStream) -> F + Send + 'static) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("postgres://casper@{}/postgres", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            tokio::spawn(serve(socket));
        }
    });
    url
}

/// Passes connections on without their `options`, as PgBouncer can be told to.
async fn pooler_before(server: &Server) -> String {
    let address = server.url.split(['@', '/']).nth(3).unwrap().to_owned();
    listen(move |mut client| {
        let address = address.clone();
        async move {
            let message = [&startup_message(&mut client).await[..4], b"user\0casper\0database\0postgres\0\0"].concat();
            let mut server = TcpStream::connect(address).await.unwrap();
            server.write_u32(message.len() as u32 + 4).await.unwrap();
            server.write_all(&message).await.unwrap();
            drop(tokio::io::copy_bidirectional(&mut client, &mut server).await);
        }
    })
    .await
}

#[tokio::test]
async fn a_server_that_says_nothing_is_a_timeout() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let error = Index::open(format!("postgres://ada@{}/db?connect_timeout=1", silent.local_addr().unwrap())).await;
    let error = error.unwrap_err();
    assert!(error.class() == ErrorClass::Temporary && error.to_string().contains("within 1s"), "{error}");
}

#[tokio::test]
async fn a_poolers_lasting_error_is_no_outage() {
    for (words, class) in
        [("no such database: db", ErrorClass::Misconfigured), ("query_wait_timeout", ErrorClass::Temporary)]
    {
        let url = listen(move |mut socket| async move {
            startup_message(&mut socket).await;
            let fields = format!("SFATAL\0C08P01\0M{words}\0\0");
            let reply = [b"E", &(fields.len() as u32 + 4).to_be_bytes()[..], fields.as_bytes()].concat();
            socket.write_all(&reply).await.unwrap();
        });
        let error = Index::open(url.await).await.unwrap_err();
        assert!(error.class() == class && error.to_string().contains(words), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs, with which it starts a server of its own"]
async fn the_tables_are_found_where_they_are_on_postgres() {
    let (server, client) = (Server::new(), client_of(&model_chain()).await);
    let is_new = async |url: &str| {
        Outbox::open(url, &client).await?.enqueue("invoice", Tx::transfer(stranger(0), cspr("3"))).await
    };
    let (named, pooler) = (Place::in_server(&server.url).await, pooler_before(&server).await);
    let through_the_pooler = named.location.replace(&server.url, &pooler);
    assert!(is_new(&named.location).await.unwrap() && !is_new(&through_the_pooler).await.unwrap());
    let refusal = is_new(&server.url).await.unwrap_err();
    assert!(refusal.to_string().contains("not on the search path"), "{refusal}");

    assert!(is_new(&format!("{}?options=-csearch_path%3Dpublic", server.url)).await.unwrap());
    let open_meanwhile = Outbox::open(&server.url, &client).await.unwrap();
    named.rows("CREATE SCHEMA casper").await;
    assert!(!is_new(&server.url).await.unwrap() && open_meanwhile.entry("invoice").await.unwrap().is_some());
    assert!(matches!(is_new(&through_the_pooler).await, Err(Error::Store(StoreError::CannotOpen { .. }))));
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs, with which it starts a server of its own"]
async fn each_sslmode_means_what_it_does_in_libpq_on_postgres() {
    let (server, client, warnings) = (Server::new(), client_of(&model_chain()).await, Warnings::capture());
    let open = async |host: &str, options: &str| {
        Outbox::open(format!("{}?{options}", server.url.replace("127.0.0.1", host)), &client).await.map(drop)
    };
    assert!(open("127.0.0.1", "sslmode=require").await.is_err());

    // From here on the server takes only encrypted connections, so each one that opens shows that.
    let [certificate, key] = ["certificate.pem", "key.pem"].map(|name| fixture(&format!("tls/{name}")));
    install(&certificate, &server.data().join("server.crt"));
    install(&key, &server.data().join("server.key"));
    let restart_with = |settings: &str, rule: &str| {
        fs::write(server.data().join("postgresql.auto.conf"), format!("ssl = on\n{settings}")).unwrap();
        fs::write(server.data().join("pg_hba.conf"), format!("hostssl all all 127.0.0.1/32 trust {rule}")).unwrap();
        server.control("stop").and_then(|_| server.control("start")).unwrap();
    };
    restart_with("", "");
    let root = format!("sslrootcert={}", certificate.display());
    for (host, options, opens) in [
        ("127.0.0.1", String::new(), true),
        ("127.0.0.1", "sslmode=disable".into(), false),
        ("127.0.0.1", "sslmode=require".into(), true),
        ("127.0.0.1", "sslmode=verify-full".into(), false),
        ("127.0.0.1", "sslmode=verify-ca".into(), false),
        ("127.0.0.1", format!("sslmode=verify-full&{root}"), true),
        ("localhost", format!("sslmode=verify-full&{root}"), false),
        ("localhost", format!("sslmode=verify-ca&{root}"), true),
        ("127.0.0.1", "sslmode=require&sslrootcert=missing.pem".into(), false),
    ] {
        let opened = open(host, &options).await;
        assert_eq!(
            opened.as_ref().err().map(Error::class),
            (!opens).then_some(ErrorClass::Misconfigured),
            "{options}: {opened:?}"
        );
    }
    warnings.assert_says("is not verified");

    restart_with("ssl_ca_file = 'server.crt'", "clientcert=verify-ca");
    assert!(open("127.0.0.1", "sslmode=require").await.is_err());
    open("127.0.0.1", &format!("sslcert={}&sslkey={}", certificate.display(), key.display())).await.unwrap();
}

/// The server insists on owning its key, and on nobody else reading it.
fn install(from: &Path, to: &Path) {
    use std::os::unix::fs::{MetadataExt, chown};
    fs::copy(from, to).unwrap();
    fs::set_permissions(to, fs::Permissions::from_mode(0o600)).unwrap();
    chown(to, Some(to.parent().unwrap().metadata().unwrap().uid()), None).unwrap();
}
