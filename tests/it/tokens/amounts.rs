use casper_sdk::{contract::TokenAmount, prelude::*};

#[test]
fn an_amount_is_exact_for_any_decimals() {
    for (text, decimals, units) in [("12.5", 2, 1250), ("0.000000000000000001", 18, 1), ("7", 0, 7), ("0", 255, 0)] {
        let amount = TokenAmount::parse(text, decimals).unwrap();
        assert_eq!((amount.units(), format!("{amount:.1}")), (U256::from(units), text.into()));
    }
    assert_eq!(TokenAmount::parse("7.000", 0).unwrap().units(), 7.into());

    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let amount = TokenAmount::new(U256::from_le_bytes(std::array::from_fn(|_| random.u8(..))), random.u8(..));
        assert_eq!(TokenAmount::parse(&amount.to_string(), amount.decimals()), Ok(amount));
    }
}

#[test]
fn nothing_is_rounded_or_guessed() {
    assert!(TokenAmount::parse("12.505", 2).unwrap_err().to_string().contains("at most 2 decimal places"));
    for text in ["1,000", "-1", "1e3", "", ".5", "1 000", "１"] {
        assert!(TokenAmount::parse(text, 2).is_err(), "{text}");
    }
    assert!(TokenAmount::parse("2", 77).is_err());
}
