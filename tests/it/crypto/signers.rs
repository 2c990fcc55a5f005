use casper_sdk::{
    codec::hex,
    crypto::*,
    prelude::*,
    types::{IntegrityError, SignError},
};

use crate::support::data::{alice, bob};

/// Claims bob's key, and answers as it is told to.
struct Outside(fn(&[u8]) -> Result<Signature, SignerError>);

impl Signer for Outside {
    fn public_key(&self) -> PublicKey {
        bob().public_key()
    }

    fn request_signature<'a>(&'a self, request: SignRequest<'a>) -> SignatureFuture<'a> {
        Box::pin(async move { self.0(request.bytes()) })
    }
}

/// Bob's signature with s replaced by n - s, which plain ECDSA accepts and nodes do not.
fn high_s(bytes: &[u8]) -> k256::ecdsa::Signature {
    let low = k256::ecdsa::Signature::from_slice(bob().sign(bytes).untagged()).unwrap();
    k256::ecdsa::Signature::from_scalars(low.r(), -low.s()).unwrap()
}

fn parsed_high_s(bytes: &[u8]) -> Signature {
    format!("02{}", hex::encode(high_s(bytes).to_bytes())).parse().unwrap()
}

fn unsigned() -> Transaction {
    let network = Network::new("casper-test", ProtocolVersion::new(2, 0, 0));
    Tx::transfer(alice().public_key(), Motes::new(2_500_000_000)).build(&network, bob().public_key()).unwrap()
}

#[tokio::test]
async fn a_high_s_is_normalised_on_the_way_in_and_refused_on_chain() {
    let (mut signed, low) = (unsigned(), bob().sign("x"));
    assert!(bob().public_key().verify("x", &parsed_high_s(b"x")).is_err());
    assert_eq!(Signature::new(Algorithm::Secp256k1, &high_s(b"x").to_bytes()), Ok(low));
    assert_eq!(Signature::from_der(high_s(b"x").to_der().as_bytes()), Ok(low));

    let mut approved = signed.clone();
    signed.sign(&Outside(|bytes| Ok(parsed_high_s(bytes)))).await.unwrap();
    approved.add_approval(bob().public_key(), parsed_high_s(signed.bytes_to_sign().unwrap().as_ref())).unwrap();
    assert_eq!(approved, signed);
    serde_json::from_str::<casper_types::Transaction>(&signed.to_json().unwrap()).unwrap().verify().unwrap();
}

#[tokio::test]
async fn a_failing_or_mistaken_signer_adds_nothing() {
    let mut transaction = unsigned();
    let declined = transaction.sign(&Outside(|_| Err(SignerError::new("declined on the device")))).await.unwrap_err();
    assert_eq!(declined.to_string(), "the signer failed: declined on the device");
    for mistaken in [Outside(|bytes| Ok(alice().sign(bytes))), Outside(|bytes| Ok(bob().sign_message(bytes)))] {
        assert!(matches!(transaction.sign(&mistaken).await, Err(SignError::Signer(SignerError::BadSignature(_)))));
    }
    assert_eq!(transaction.verify(), Err(IntegrityError::Unsigned));
}

#[tokio::test]
async fn a_key_that_has_signed_is_not_asked_again() {
    let mut transaction = unsigned();
    transaction.sign(&bob()).await.unwrap();
    transaction.sign(&Outside(|_| panic!("asked twice"))).await.unwrap();
    assert_eq!(transaction.approvals().len(), 1);
}
