use casper_sdk::contract::{Revert, RevertOrigin};
use casper_types::{ApiError, addressable_entity, system};

use super::{awkward_schema, club_schema};

#[test]
fn every_system_error_has_the_name_that_casper_types_gives_it() {
    let mut checked = 0;
    let mut check = |error: ApiError, name: String| {
        // This is how the engine words a revert.
        let revert = Revert::parse(&error.to_string()).unwrap_or_else(|| panic!("{error}"));
        assert_eq!(revert.name, Some(name), "{error}");
        checked += 1;
    };
    for error in (1..=50).map(ApiError::from) {
        check(error, format!("{error:?}").split([':', ' ']).nth(2).unwrap().into());
    }
    for code in 0..=u8::MAX {
        if let Ok(error) = system::mint::Error::try_from(code) {
            check(ApiError::Mint(code), format!("{error:?}"));
        }
        if let Ok(error) = system::handle_payment::Error::try_from(code) {
            check(ApiError::HandlePayment(code), format!("{error:?}"));
        }
        if let Ok(error) = system::auction::Error::try_from(code) {
            check(ApiError::AuctionError(code), format!("{error:?}"));
        }
        if let Ok(error) = addressable_entity::Error::try_from(code) {
            check(ApiError::ContractHeader(code), format!("{error:?}"));
        }
    }
    assert!(checked > 170, "{checked}");
}

#[test]
fn a_schema_names_its_own_errors() {
    let named = |message| club_schema().revert(message).unwrap().to_string();
    assert_eq!(
        named("User error: 60001"),
        "InsufficientBalance (user error 60001): Spender does not have enough balance."
    );
    assert_eq!(named("User error: 77"), "user error 77");
    assert_eq!(named("User error: 64658"), "MissingArg (Odra error 64658)");
    assert_eq!(named("User error: 65000"), "Odra error 65000");
    assert_eq!(named("Mint error: 1"), "SourceNotFound (mint error 1)", "not the club's own error 1");

    assert_eq!(awkward_schema().revert("User error: 1").unwrap().name.unwrap(), "code or Code");
    assert_eq!(awkward_schema().revert("User error: 65535").unwrap().origin, RevertOrigin::User);
}

#[test]
fn other_failures_are_not_reverts() {
    for message in ["Out of gas error", "Insufficient funds", "", "User error: ", "Interpreter error: 5", "ApiError::"]
    {
        assert_eq!(Revert::parse(message), None, "{message}");
    }
}
