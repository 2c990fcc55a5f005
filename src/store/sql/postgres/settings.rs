//! Reading a `postgres://` URL, and the variables that libpq reads beside it.

use std::{env, time::Duration};

use tokio_postgres::{Config, config::Host};

use super::{
    describe,
    tls::{SslMode, TlsSettings},
};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(20);

pub(super) struct Settings {
    pub(super) driver: Config,
    pub(super) tls: TlsSettings,
    /// The schemas that the URL's `options` name. A pooler may not pass them on.
    pub(super) search_path: Vec<String>,
}

impl Settings {
    /// No error shows a part of the URL that could be a password.
    pub(super) fn parse(url: &str) -> Result<Self, String> {
        // The driver ends the password at the first `@`, and would show the rest of it as the host's name.
        if url.split_once('@').is_some_and(|(user, rest)| rest.contains('@') || user.contains("password=")) {
            return Err("write each @ in a user's name, a password or an option as %40".into());
        }
        // The driver knows only some of libpq's settings for TLS, so it is given none of them.
        let after_password = url.find('@').unwrap_or(0);
        let (base, query) = url[after_password..].find('?').map_or((url, ""), |at| url.split_at(after_password + at));
        let mut options: Vec<&str> = query.trim_start_matches('?').split('&').filter(|it| !it.is_empty()).collect();
        let mut take = |name: &str, variable: &str| {
            let given = options.extract_if(.., |option| option.split('=').next() == Some(name)).last();
            let value = given.and_then(|option| option.split_once('=')).map(|(_, value)| percent_decoded(value));
            value.or_else(|| env::var(variable).ok()).filter(|value| !value.is_empty())
        };
        let tls = TlsSettings::new(
            take("sslmode", "PGSSLMODE").as_deref(),
            take("sslrootcert", "PGSSLROOTCERT"),
            take("sslcert", "PGSSLCERT"),
            take("sslkey", "PGSSLKEY"),
        )?;
        let rest = if options.is_empty() { base.to_owned() } else { format!("{base}?{}", options.join("&")) };
        let mut driver: Config = rest.parse().map_err(|error| describe(&error))?;
        driver.ssl_mode(match tls.mode {
            SslMode::Disable => tokio_postgres::config::SslMode::Disable,
            SslMode::Prefer => tokio_postgres::config::SslMode::Prefer,
            _ => tokio_postgres::config::SslMode::Require,
        });
        if let (None, Ok(password)) = (driver.get_password(), env::var("PGPASSWORD")) {
            driver.password(password);
        }
        if driver.get_connect_timeout().is_none() {
            driver.connect_timeout(DEFAULT_TIMEOUT);
        }
        if driver.get_tcp_user_timeout().is_none() {
            driver.tcp_user_timeout(DEFAULT_TIMEOUT).keepalives_idle(DEFAULT_TIMEOUT);
        }
        Ok(Self { search_path: search_path_in(&driver), driver, tls })
    }

    /// The server and the database, with no password.
    pub(super) fn name(&self) -> String {
        let host = match self.driver.get_hosts().first() {
            Some(Host::Tcp(host)) => host.as_str(),
            _ => "",
        };
        let port = self.driver.get_ports().first().map(|port| format!(":{port}")).unwrap_or_default();
        format!("postgres://{host}{port}/{}", self.driver.get_dbname().unwrap_or_default())
    }

    /// The driver's own timeout covers only the socket, and not the server's greeting.
    pub(super) fn time_to_connect(&self) -> Duration {
        let each = self.driver.get_connect_timeout().copied().unwrap_or(DEFAULT_TIMEOUT);
        each.saturating_mul(self.driver.get_hosts().len().max(1) as u32)
    }
}

fn search_path_in(driver: &Config) -> Vec<String> {
    // A backslash keeps a space inside an option.
    let options = driver.get_options().unwrap_or_default().replace("\\ ", "\0");
    let path =
        options.split(' ').rev().find_map(|option| Some(option.split_once("search_path=")?.1.replace('\0', " ")));
    let schema = |name: &str| match name.trim().strip_prefix('"').and_then(|name| name.strip_suffix('"')) {
        Some(quoted) => quoted.replace("\"\"", "\""),
        None => name.trim().to_ascii_lowercase(),
    };
    let for_user = |name: String| if name == "$user" { driver.get_user().map(Into::into) } else { Some(name) };
    path.iter().flat_map(|path| path.split(',')).map(schema).filter_map(for_user).collect()
}

fn percent_decoded(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
}
