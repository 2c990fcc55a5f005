//! A budget of requests, and a PostgreSQL URL.

#![no_main]

// The library reads a URL only on its way to connecting, so its two files are compiled here as well.
#[allow(dead_code, reason = "the library uses the rest")]
#[path = "../../src/store/sql/postgres/settings.rs"]
mod settings;
#[allow(dead_code, reason = "the library uses the rest")]
#[path = "../../src/store/sql/postgres/tls.rs"]
mod tls;

use casper_sdk::client::Config;
use casper_sdk_fuzz::seed;

fn describe(error: &tokio_postgres::Error) -> String {
    error.to_string()
}

fn seeds() -> [Vec<u8>; 3] {
    [
        "1200/day, 100/minute,10/second",
        "postgres://ada:p%40ss@localhost:5432,other/books?sslmode=verify-full&sslrootcert=system&connect_timeout=5",
        "postgres://ada@localhost/books?options=-c%20search_path%3D%22A%22,$user&sslcert=a.pem&sslkey=a.key",
    ]
    .map(Vec::from)
}

libfuzzer_sys::fuzz_target!(init: seed("settings", seeds()), |text: &str| {
    if let Ok(config) = Config::default().with_node("localhost").with_rate_limit(text) {
        assert_eq!(config.nodes().len(), 1);
    }
    if let Ok(settings) = settings::Settings::parse(text) {
        assert!(settings.name().starts_with("postgres://"));
        assert!(!settings.time_to_connect().is_zero());
    }
});
