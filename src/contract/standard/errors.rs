//! The names that the standards' reference contracts give to their errors.

use super::TokenStandard;
use crate::{contract::schema::ErrorDef, types::NamedKeys};

/// From 60000.
const CEP18: &str = "\
    InvalidContext InsufficientBalance InsufficientAllowance Overflow PackageHashMissing PackageHashNotPackage \
    InvalidEventsMode MissingEventsMode Phantom FailedToGetArgBytes InsufficientRights InvalidAdminList \
    InvalidMinterList InvalidNoneList InvalidEnableMBFlag AlreadyInitialized MintBurnDisabled CannotTargetSelfUser \
    InvalidBurnTarget MissingPackageHashForUpgrade";
/// From 60001.
const ODRA_CEP18: &str = "InsufficientBalance InsufficientAllowance CannotTargetSelfUser";
/// From 65532. ERC-20 came before CEP-18, and stores its balances in the same way.
const ERC20: &str = "Overflow InsufficientAllowance InsufficientBalance InvalidContext";
/// From 1.
const CEP47: &str = "PermissionDenied WrongArguments TokenIdAlreadyExists TokenIdDoesntExist";
/// From 1.
const CEP78: &str = "\
    InvalidAccount MissingInstaller InvalidInstaller UnexpectedKeyVariant MissingTokenOwner InvalidTokenOwner \
    FailedToGetArgBytes FailedToCreateDictionary MissingStorageUref InvalidStorageUref MissingOwnersUref \
    InvalidOwnersUref FailedToAccessStorageDictionary FailedToAccessOwnershipDictionary DuplicateMinted \
    FailedToConvertToCLValue MissingCollectionName InvalidCollectionName FailedToSerializeMetaData MissingAccount \
    MissingMintingStatus InvalidMintingStatus MissingCollectionSymbol InvalidCollectionSymbol \
    MissingTotalTokenSupply InvalidTotalTokenSupply MissingTokenID InvalidTokenIdentifier MissingTokenOwners \
    MissingAccountHash InvalidAccountHash TokenSupplyDepleted MissingOwnedTokensDictionary \
    TokenAlreadyBelongsToMinterFatal FatalTokenIdDuplication InvalidMinter MissingMintingMode InvalidMintingMode \
    MissingInstallerKey FailedToConvertToAccountHash InvalidBurner PreviouslyBurntToken MissingAllowMinting \
    InvalidAllowMinting MissingNumberOfMintedTokens InvalidNumberOfMintedTokens MissingTokenMetaData \
    InvalidTokenMetaData MissingApprovedAccountHash InvalidApprovedAccountHash MissingApprovedTokensDictionary \
    TokenAlreadyApproved MissingApproveAll InvalidApproveAll MissingOperator InvalidOperator Phantom \
    ContractAlreadyInitialized MintingIsPaused FailureToParseAccountHash VacantValueInDictionary \
    MissingOwnershipMode InvalidOwnershipMode InvalidTokenMinter MissingOwnedTokens InvalidAccountKeyInDictionary \
    MissingJsonSchema InvalidJsonSchema InvalidKey InvalidOwnedTokens MissingTokenURI InvalidTokenURI MissingNftKind \
    InvalidNftKind MissingHolderMode InvalidHolderMode MissingWhitelistMode InvalidWhitelistMode \
    MissingContractWhiteList InvalidContractWhitelist UnlistedContractHash InvalidContract EmptyContractWhitelist \
    MissingReceiptName InvalidReceiptName InvalidJsonMetadata InvalidJsonFormat FailedToParseCep99Metadata \
    FailedToParse721Metadata FailedToParseCustomMetadata InvalidCEP99Metadata FailedToJsonifyCEP99Metadata \
    InvalidNFT721Metadata FailedToJsonifyNFT721Metadata InvalidCustomMetadata MissingNFTMetadataKind \
    InvalidNFTMetadataKind MissingIdentifierMode InvalidIdentifierMode FailedToParseTokenId \
    MissingMetadataMutability InvalidMetadataMutability FailedToJsonifyCustomMetadata ForbiddenMetadataUpdate \
    MissingBurnMode InvalidBurnMode MissingHashByIndex InvalidHashByIndex MissingIndexByHash InvalidIndexByHash \
    MissingPageTableURef InvalidPageTableURef MissingPageLimit InvalidPageLimit InvalidPageNumber InvalidPageIndex \
    MissingUnmatchedHashCount InvalidUnmatchedHashCount MissingPackageHashForUpgrade MissingPageUref InvalidPageUref \
    CannotUpgradeWithZeroSupply CannotInstallWithZeroSupply MissingMigrationFlag InvalidMigrationFlag \
    ContractAlreadyMigrated UnregisteredOwnerInMint UnregisteredOwnerInTransfer MissingReportingMode \
    InvalidReportingMode MissingPage UnregisteredOwnerFromMigration ExceededMaxTotalSupply MissingCep78PackageHash \
    InvalidCep78InvalidHash InvalidPackageHashName InvalidAccessKeyName InvalidCheckForUpgrade \
    InvalidNamedKeyConvention OwnerReverseLookupModeNotTransferable InvalidAdditionalRequiredMetadata \
    InvalidOptionalMetadata MissingOptionalNFTMetadataKind InvalidOptionalNFTMetadataKind \
    MissingAdditionalNFTMetadataKind InvalidAdditionalNFTMetadataKind InvalidRequirement MissingEventsMode \
    InvalidEventsMode CannotUpgradeToMoreSupply MissingOperatorDict MissingApprovedDict MissingSpenderAccountHash \
    InvalidSpenderAccountHash MissingOwnerTokenIdentifierKey InvalidTransferFilterContract \
    MissingTransferFilterContract TransferFilterContractNeedsTransferableMode TransferFilterContractDenied \
    MissingACLWhiteList InvalidACLWhitelist EmptyACLWhitelist InvalidACLPackageMode MissingACLPackageMode \
    InvalidPackageOperatorMode MissingPackageOperatorMode InvalidOperatorBurnMode MissingOperatorBurnMode \
    InvalidIdentifier DuplicateIdentifier";
/// From 40000. The standard itself has no error codes.
const ODRA_CEP95: &str = "\
    ValueNotSet TransferFailed NotAnOwnerOrApproved ApprovalToCurrentOwner ApproveToCaller InvalidTokenId \
    TokenAlreadyExists";

impl TokenStandard {
    pub(in crate::contract) fn errors(self, named_keys: &NamedKeys, is_odra: bool) -> Vec<ErrorDef> {
        let lists: &[(u16, &str)] = match self {
            Self::Cep18 if is_odra => &[(60001, ODRA_CEP18)],
            Self::Cep18 if named_keys.contains_key("events_mode") => &[(60000, CEP18)],
            Self::Cep18 => &[(60000, CEP18), (65532, ERC20)],
            Self::Cep47 => &[(1, CEP47)],
            Self::Cep78 => &[(1, CEP78)],
            Self::Cep95 if is_odra => &[(40000, ODRA_CEP95)],
            Self::Cep95 => &[],
        };
        let numbered = lists.iter().flat_map(|(first, names)| (*first..=u16::MAX).zip(names.split_whitespace()));
        numbered.map(|(discriminant, name)| ErrorDef { name: name.into(), description: None, discriminant }).collect()
    }
}
