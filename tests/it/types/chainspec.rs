use std::fs;

use casper_sdk::{
    rpc::{decode_reply, reply::GetChainspec},
    types::{chainspec::*, *},
};

use crate::support::data::{fixture_text, recorded, reference};

fn spec(folder: &str) -> Chainspec {
    fixture_text(&format!("{folder}/chainspec.toml")).parse().unwrap()
}

#[test]
fn the_recorded_networks() {
    for folder in ["v2", "v2-entities-nofee"] {
        let served = recorded::<GetChainspec>(&format!("{folder}/rpc/info_get_chainspec.json")).chainspec_bytes;
        assert_eq!(served.chainspec().unwrap().toml(), spec(folder).toml());
    }
    for mainnet_like in [spec("v2"), spec("v2-four-validators")] {
        let core = &mainnet_like.core;
        assert_eq!(
            (core.pricing_handling, core.fee_handling),
            (Some(PricingHandling::PaymentLimited), Some(FeeHandling::Burn))
        );
        assert_eq!(core.refund_handling, Some(RefundHandling::Refund { refund_ratio: Ratio::new(75, 100).unwrap() }));
        assert!(!core.enable_addressable_entity);
        assert_eq!(mainnet_like.transactions.max_ttl, TimeDiff::from_secs(7200));
        assert_eq!(mainnet_like.system_costs.of(&TransactionEntryPoint::Transfer), Some(Gas::new(100_000_000)));
        let small = *mainnet_like.transactions.lanes.unwrap().get(Lane::SMALL).unwrap();
        assert_eq!((small.max_bytes, small.max_args_bytes, small.max_gas), (65_536, 512, Gas::new(5_000_000_000)));
    }
    let core = spec("v2-entities-nofee").core;
    assert_eq!((core.pricing_handling, core.fee_handling), (Some(PricingHandling::Fixed), Some(FeeHandling::NoFee)));
    assert!(core.enable_addressable_entity);
}

#[test]
#[ignore = "needs CASPER_REFERENCE_DATA"]
fn the_chainspecs_in_the_reference_data() {
    for name in ["node-1.5.8/info_get_chainspec", "go-sdk/rpc_response/get_chainspec"] {
        let path = reference(&format!("public/{name}.json"));
        let spec = decode_reply::<GetChainspec>(fs::read(path).unwrap()).unwrap().chainspec_bytes.chainspec().unwrap();
        assert_eq!(spec.transactions.native_transfer_minimum, Some(Motes::new(2_500_000_000)));
        assert_eq!(spec.transactions.session_args_max_length, Some(1024));
        assert_eq!(spec.transactions.lanes.is_none(), spec.protocol_version.is_1x());
    }
}

#[test]
fn new_settings_and_windows_text_change_nothing() {
    let original = spec("v2");
    let with_extras = |line: &str| match line.starts_with('[') {
        true => format!("{line}\r\nnew_setting = {{ a = [1, 'b'] }}\r\n"),
        false => format!("{line}\r\n"),
    };
    let text: String = original.toml().lines().map(with_extras).collect();
    let later: Chainspec = format!(
        "\u{feff}{}[evm]\r\nenabled = true",
        text.replace("512, 5_000_000_000, 80]", "512, 5_000_000_000, 80, 1]")
    )
    .parse()
    .unwrap();
    assert_eq!(
        (&later.core, &later.transactions, later.vacancy),
        (&original.core, &original.transactions, original.vacancy)
    );
    assert_eq!(later.system_costs.of(&TransactionEntryPoint::Delegate), Some(Gas::new(2_500_000_000)));

    let new_pricing: Chainspec =
        original.toml().replace("type = 'payment_limited'", "type = 'auction', floor = 1").parse().unwrap();
    assert_eq!(new_pricing.core.pricing_handling, Some(PricingHandling::Unknown));
}

#[test]
fn a_bad_setting_is_named() {
    let error = spec("v2").toml().replace("max_ttl = '2 hours'", "max_ttl = 'soon'").parse::<Chainspec>().unwrap_err();
    assert!(error.to_string().contains("`transactions.max_ttl`") && error.to_string().contains("(line "), "{error}");
}
