//! TLS to the server, with libpq's meaning for each `sslmode`.

use std::{
    env,
    path::{Path, PathBuf},
    sync::{Arc, Once},
};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        WebPkiServerVerifier,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_name,
    },
    crypto::{CryptoProvider, aws_lc_rs, verify_tls12_signature, verify_tls13_signature},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
    server::ParsedCertificate,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SslMode {
    Disable,
    /// Encrypts if the server can, and verifies nothing.
    Prefer,
    /// Encrypts, and only warns of a certificate that cannot be verified.
    Require,
    VerifyCa,
    VerifyFull,
}

pub(super) struct TlsSettings {
    pub(super) mode: SslMode,
    /// With none, the system's certificates are trusted.
    roots: Option<PathBuf>,
    /// The client's certificate and its key.
    identity: Option<(PathBuf, PathBuf)>,
}

impl TlsSettings {
    pub(super) fn new(
        mode: Option<&str>,
        roots: Option<String>,
        certificate: Option<String>,
        key: Option<String>,
    ) -> Result<Self, String> {
        let uses_the_system = roots.as_deref() == Some("system");
        let roots = if uses_the_system { None } else { given_or_default(roots, "root.crt") };
        let mode = match mode {
            Some("disable") => SslMode::Disable,
            None | Some("require") if uses_the_system => SslMode::VerifyFull,
            None | Some("allow" | "prefer") => SslMode::Prefer,
            Some("require") if roots.is_none() => SslMode::Require,
            Some("require" | "verify-ca") => SslMode::VerifyCa,
            Some("verify-full") => SslMode::VerifyFull,
            Some(_) => {
                return Err("sslmode is one of disable, allow, prefer, require, verify-ca and verify-full".into());
            }
        };
        // Anyone can get a certificate that the system trusts, for some name.
        let mode = if mode == SslMode::VerifyCa && roots.is_none() { SslMode::VerifyFull } else { mode };
        let identity = match (given_or_default(certificate, "postgresql.crt"), given_or_default(key, "postgresql.key"))
        {
            (Some(certificate), Some(key)) => Some((certificate, key)),
            (Some(_), None) => return Err("sslcert needs the file of its key, as sslkey".into()),
            (None, _) => None,
        };
        Ok(Self { mode, roots, identity })
    }

    pub(super) fn client_config(&self) -> Result<ClientConfig, String> {
        let provider = Arc::new(aws_lc_rs::default_provider());
        let verifier = Arc::new(self.verifier(&provider)?);
        let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let builder =
            builder.map_err(|error| error.to_string())?.dangerous().with_custom_certificate_verifier(verifier);
        let Some((certificate, key)) = &self.identity else { return Ok(builder.with_no_client_auth()) };
        let secret = PrivateKeyDer::from_pem_file(key).map_err(|error| unreadable("sslkey", key, error))?;
        let chain = certificates_in(certificate, "sslcert")?;
        builder.with_client_auth_cert(chain, secret).map_err(|error| unreadable("sslkey", key, error))
    }

    fn verifier(&self, provider: &Arc<CryptoProvider>) -> Result<Verifier, String> {
        let mut roots = Vec::new();
        let issuers: Result<Arc<dyn ServerCertVerifier>, Error> = match (&self.roots, self.mode) {
            (_, SslMode::Disable | SslMode::Prefer) => Err(Error::General("it is not checked".into())),
            (None, _) => rustls_platform_verifier::Verifier::new(provider.clone()).map(|it| Arc::new(it) as _),
            (Some(path), _) => {
                roots = certificates_in(path, "sslrootcert")?;
                let mut store = RootCertStore::empty();
                store.add_parsable_certificates(roots.iter().cloned());
                let built = WebPkiServerVerifier::builder_with_provider(store.into(), provider.clone()).build();
                Ok(built.map_err(|error| unreadable("sslrootcert", path, error))?)
            }
        };
        Ok(Verifier { mode: self.mode, issuers, roots, provider: provider.clone(), warning: Once::new() })
    }
}

fn given_or_default(given: Option<String>, name: &str) -> Option<PathBuf> {
    let default = || Some(env::home_dir()?.join(".postgresql").join(name)).filter(|path| path.exists());
    given.map(PathBuf::from).or_else(default)
}

fn certificates_in(path: &Path, setting: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    let all = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match all.map_err(|error| unreadable(setting, path, error))? {
        all if all.is_empty() => Err(unreadable(setting, path, "it holds no certificate in PEM")),
        all => Ok(all),
    }
}

fn unreadable(setting: &str, path: &Path, cause: impl std::fmt::Display) -> String {
    format!("cannot use {} as {setting}: {cause}", path.display())
}

#[derive(Debug)]
struct Verifier {
    mode: SslMode,
    /// Checks who issued a certificate, and for which name.
    issuers: Result<Arc<dyn ServerCertVerifier>, Error>,
    roots: Vec<CertificateDer<'static>>,
    provider: Arc<CryptoProvider>,
    warning: Once,
}

impl Verifier {
    /// An old kind of certificate cannot be read for its key. That matters only if it is to prove anything.
    fn unless_unverified(
        &self,
        checked: Result<HandshakeSignatureValid, Error>,
    ) -> Result<HandshakeSignatureValid, Error> {
        match checked {
            Err(Error::InvalidCertificate(fault))
                if fault != CertificateError::BadSignature
                    && matches!(self.mode, SslMode::Prefer | SslMode::Require) =>
            {
                Ok(HandshakeSignatureValid::assertion())
            }
            checked => checked,
        }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        // A self-signed certificate is its own root, which libpq allows and the web's rules do not.
        let verified = match self.roots.iter().any(|root| root.as_ref() == certificate.as_ref()) {
            true => ParsedCertificate::try_from(certificate).and_then(|parsed| verify_server_name(&parsed, name)),
            false => self
                .issuers
                .clone()
                .and_then(|issuers| issuers.verify_server_cert(certificate, intermediates, name, ocsp, now).map(drop)),
        };
        match (verified, self.mode) {
            (Ok(()), _) | (_, SslMode::Prefer) => {}
            (Err(error), SslMode::Require) => self.warning.call_once(|| {
                tracing::warn!(
                    "the connection to the database is encrypted, but the server's certificate is not verified \
                     ({error}); to insist on that, use sslmode=verify-full"
                );
            }),
            (
                Err(Error::InvalidCertificate(
                    CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
                )),
                SslMode::VerifyCa,
            ) => {}
            (Err(error), _) => return Err(error),
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        self.unless_unverified(verify_tls12_signature(message, certificate, signature, algorithms))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        self.unless_unverified(verify_tls13_signature(message, certificate, signature, algorithms))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}
