//! `nft`.

use casper_sdk::{
    Error,
    contract::{ContractId, Holder, Nft, NftMetadata, TokenId},
    types::Key,
};
use serde_json::{Map, json};

use super::{contract::Address, sending::Sending, token::Reading};
use crate::{
    context::Context,
    failure::{Failure, Result},
    input,
    output::Report,
};

#[derive(clap::Subcommand)]
pub(crate) enum Collection {
    /// Show a collection's standard, name and counts
    Info(Reading),
    /// Show a token's owner, approval and metadata
    Show {
        #[command(flatten)]
        reading: Reading,
        /// The token's number or hash
        id: String,
    },
    /// Send a token that you own, or are approved for
    Transfer(Transfer),
}

#[derive(clap::Args)]
pub(crate) struct Transfer {
    #[command(flatten)]
    address: Address,
    /// The token's number or hash
    id: String,
    /// A public key, account-hash-…, key file, or any address of a contract
    to: String,
    #[command(flatten)]
    sending: Sending,
}

enum To {
    Account(Holder),
    Contract(ContractId),
}

impl To {
    fn of_key(key: Key) -> Result<Self> {
        Ok(match ContractId::try_from(&key) {
            Ok(contract) => Self::Contract(contract),
            Err(_) => Self::Account(key.try_into()?),
        })
    }
}

impl Collection {
    pub(super) async fn run(self, context: &Context) -> Result {
        let read = async |reading: Reading| -> Result<_> {
            Ok(Nft::new(reading.address.read(context, reading.block).await?).await?)
        };
        match self {
            Self::Info(reading) => info(context, &read(reading).await?).await,
            Self::Show { reading, id } => show(context, &read(reading).await?, &id).await,
            Self::Transfer(Transfer { address, id, to, sending }) => {
                let to = match to.parse::<ContractId>() {
                    // Bare digits are more likely an account's hash.
                    Ok(contract) if to.contains('-') && !to.starts_with('@') => To::Contract(contract),
                    _ => {
                        let account = input::address(&to, Holder::from).map(To::Account);
                        context.or_by_name(&to, account, To::of_key).await?
                    }
                };
                let sender = sending.connect(context).await?;
                let nft = Nft::new(address.find(context, &sender.client, || Ok(sender.account)).await?).await?;
                let to = match to {
                    To::Account(holder) => holder,
                    To::Contract(contract) => nft.holder_for(contract).await?,
                };
                let id = nft.parse_id(&id)?;
                let owner = Holder::try_from(owner_of(&nft, &id).await?).map_err(Error::from)?;
                sender.send(nft.transfer(owner, to, id)?, nft.contract().schema()).await
            }
        }
    }
}

async fn owner_of(nft: &Nft, id: &TokenId) -> Result<Key> {
    nft.owner_of(id)
        .await?
        .ok_or_else(|| Failure::not_found(format_args!("token {id}; it was never minted, or was burnt")))
}

async fn info(context: &Context, nft: &Nft) -> Result {
    let (collection, package) = (nft.collection().await?, nft.contract().package_hash());
    let mut report = Report::default();
    report
        .add("Package", package)
        .add("Standard", collection.standard)
        .add("Name", &collection.name)
        .add("Symbol", &collection.symbol)
        .add_each("Total supply", collection.total_supply)
        .add_each("Minted", collection.minted)
        .add_each("Most tokens", collection.max_supply)
        .add_each("Contract name", &collection.contract_name)
        .add_each("Description", &collection.description)
        .add_each("Icon", &collection.icon_uri)
        .add_each("Project", &collection.project_uri);
    let mut json = json!(collection);
    json["package"] = package.to_string().into();
    context.print(&json, report)
}

async fn show(context: &Context, nft: &Nft, id: &str) -> Result {
    let id = nft.parse_id(id)?;
    let (owner, approved, metadata) = (owner_of(nft, &id).await?, nft.approved(&id).await?, nft.metadata(&id).await?);
    let fields = metadata.as_ref().map(NftMetadata::fields).unwrap_or_default();
    let text = if let Some(NftMetadata::Text(text)) = &metadata { Some(text) } else { None };
    let mut report = Report::default();
    report
        .add("Token", &id)
        .add("Standard", nft.standard())
        .add("Owner", &owner)
        .add_each("Approved", &approved)
        .add_pairs("Metadata", fields.iter().cloned())
        .add_each("Metadata", text.filter(|_| fields.is_empty()));
    let fields: Map<_, _> = fields.into_iter().map(|(name, value)| (name, value.into())).collect();
    let json = json!({
        "id": id,
        "standard": nft.standard(),
        "owner": owner,
        "approved": approved,
        "metadata": fields,
        "metadata_text": text,
    });
    context.print(&json, report)
}
