use crate::{
    codec::{call_table_enum, json::open_enum},
    crypto::Digest,
};

open_enum! {
    /// How a `TransactionV1` pays. It must be the way that the chain charges.
    pub enum PricingMode {
        /// The sender sets the limit, as on mainnet.
        #[non_exhaustive]
        PaymentLimited {
            /// The most gas to use, which at a gas price of 1 is also motes.
            payment_amount: u64,
            /// The highest gas price at which it may run.
            gas_price_tolerance: u8,
            /// Whether the sender's main purse pays, and not custom payment code.
            standard_payment: bool,
        },
        /// The lane sets the limit.
        #[non_exhaustive]
        Fixed {
            /// How many lanes to move up from the one that its size gives.
            additional_computation_factor: u8,
            /// The highest gas price at which it may run.
            gas_price_tolerance: u8,
        },
        /// It was paid for in advance.
        #[non_exhaustive]
        Prepaid {
            /// The hash that identifies the prepayment.
            receipt: Digest,
        },
    }
}

call_table_enum!(PricingMode {
    0 => PaymentLimited { payment_amount, gas_price_tolerance, standard_payment },
    1 => Fixed { gas_price_tolerance, additional_computation_factor },
    2 => Prepaid { receipt },
});
