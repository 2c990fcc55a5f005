//! The errors that a node's message gives only by number. Each list is in the order of its codes.

use super::RevertOrigin;

pub(super) const FIRST_ODRA_CODE: u32 = 64536;
const ODRA_SECOND_RANGE: u32 = FIRST_ODRA_CODE + 100;

pub(super) fn of(origin: RevertOrigin, code: u32) -> Option<&'static str> {
    let (names, first_code) = match origin {
        RevertOrigin::Mint => (MINT, 0),
        RevertOrigin::HandlePayment => (HANDLE_PAYMENT, 0),
        RevertOrigin::ContractHeader => (CONTRACT_HEADER, 1),
        RevertOrigin::Odra if code < ODRA_SECOND_RANGE => (ODRA_FIRST, FIRST_ODRA_CODE),
        RevertOrigin::Odra => (ODRA_SECOND, ODRA_SECOND_RANGE),
        RevertOrigin::User | RevertOrigin::Api | RevertOrigin::Auction => return None,
    };
    names.split(' ').nth(code.checked_sub(first_code)? as usize)
}

const MINT: &str = "\
    InsufficientFunds SourceNotFound DestNotFound InvalidURef InvalidAccessRights InvalidNonEmptyPurseCreation \
    Storage PurseNotFound MissingKey TotalSupplyNotFound RecordTransferFailure InvalidTotalSupplyReductionAttempt \
    NewURef PutKey WriteDictionary CLValue Serialize EqualSourceAndTarget ArithmeticOverflow GasLimit InvalidContext \
    UnapprovedSpendingAmount DisabledUnrestrictedTransfers ForgedReference InconsistentBalances \
    UnableToGetSystemRegistry";

const HANDLE_PAYMENT: &str = "\
    NotBonded TooManyEventsInQueue CannotUnbondLastValidator SpreadTooHigh MultipleRequests BondTooSmall \
    BondTooLarge UnbondTooLarge BondTransferFailed UnbondTransferFailed TimeWentBackwards StakesNotFound \
    PaymentPurseNotFound PaymentPurseKeyUnexpectedType PaymentPurseBalanceNotFound BondingPurseNotFound \
    BondingPurseKeyUnexpectedType RefundPurseKeyUnexpectedType RewardsPurseNotFound RewardsPurseKeyUnexpectedType \
    StakesKeyDeserializationFailed StakesDeserializationFailed InvalidCaller InsufficientPaymentForAmountSpent \
    FailedTransferToRewardsPurse FailedTransferToAccountPurse SetRefundPurseCalledOutsidePayment GetBalance PutKey \
    RemoveKey Transfer ArithmeticOverflow GasLimit RefundPurseIsPaymentPurse ReduceTotalSupply Storage \
    AccumulationPurseNotFound AccumulationPurseKeyUnexpectedType IncompatiblePaymentSettings UnexpectedKeyVariant \
    AttemptToPersistPaymentPurse";

const CONTRACT_HEADER: &str = "\
    PreviouslyUsedVersion EntityNotFound GroupAlreadyExists MaxGroupsExceeded MaxTotalURefsExceeded \
    GroupDoesNotExist UnableToRemoveURef GroupInUse URefAlreadyExists";

const ODRA_FIRST: &str = "\
    UserErrorTooHigh UnwrapError UnexpectedError";

const ODRA_SECOND: &str = "\
    AdditionOverflow SubtractionOverflow NonPayable TransferToContract ReentrantCall CannotOverrideKeys \
    UnknownConstructor NativeTransferError IndexOutOfBounds ZeroAddress AddressCreationFailed EarlyEndOfStream \
    Formatting LeftOverBytes OutOfMemory NotRepresentable ExceededRecursionDepth KeyNotFound \
    CouldNotDeserializeSignature TypeMismatch CouldNotSignMessage EmptyDictionaryName MissingArg MissingAddress \
    OutOfGas MainPurseError ConversionError ContractDeploymentError CannotExtractCallerInfo ContractNotInstalled \
    UpgradingWithoutPreviousVersion UpgradingNotAContract SchemaMismatch CannotDisablePreviousVersion \
    CannotUpgradeWithoutUpgrade FactoryModuleCall CannotGetAnImmediateCaller PathIndexOutOfBounds";
