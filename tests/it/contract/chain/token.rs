//! The club as a CEP-18 token, with no schema.

use casper_sdk::{Result, contract::Cep18Event, prelude::*};

use super::{Founded, cspr};
use crate::contract::assert_fails;

#[tokio::test]
async fn storage_agrees_with_the_tokens_own_getters() -> Result<()> {
    for it in Founded::in_both_entity_modes().await {
        let token = Cep18::new(it.chain.client().contract(it.contract().package_hash()).await?);
        let (club, owner, spender) = (&it.club, it.founder.public_key(), it.member.public_key());
        let vault = token.contract().package_hash();
        let send = async |tx: Result<Tx>, signer| {
            let receipt = token.execute(tx?.payment(cspr("3")), signer).await?;
            token.events_in(&receipt).await
        };

        assert_eq!((token.name().await?, club.name().await?), ("Chess".into(), "Chess".into()));
        assert_eq!((token.symbol().await?, club.symbol().await?), ("CHS".into(), "CHS".into()));
        assert_eq!((token.decimals().await?, club.decimals().await?), (2, 2));
        assert_eq!((token.total_supply().await?, club.total_supply().await?), (1000.into(), 1000.into()));

        assert_eq!(
            send(token.transfer(spender, 250.into()), &it.founder).await?,
            [Cep18Event::Transfer { sender: owner.into(), recipient: spender.into(), amount: 250.into() }]
        );
        assert_eq!(
            send(token.approve(spender, 100.into()), &it.founder).await?,
            [Cep18Event::SetAllowance { owner: owner.into(), spender: spender.into(), allowance: 100.into() }]
        );
        assert_eq!(
            send(token.transfer_from(owner, vault, 30.into()), &it.member).await?,
            [Cep18Event::TransferFrom {
                spender: spender.into(),
                owner: owner.into(),
                recipient: vault.into(),
                amount: 30.into()
            }]
        );
        assert_fails(send(token.transfer_from(owner, vault, 71.into()), &it.member).await, "InsufficientAllowance");
        assert_fails(send(token.transfer(owner, 251.into()), &it.member).await, "InsufficientBalance");

        let off_curve: PublicKey = serde_json::from_value(format!("0202{}", "ff".repeat(32)).into()).unwrap();
        for nobody in [off_curve, PublicKey::SYSTEM] {
            assert_fails(token.transfer(nobody, 1.into()), "nobody can hold the key");
        }

        assert_eq!((token.balance_of(owner).await?, club.balance_of(owner).await?), (720.into(), 720.into()));
        assert_eq!((token.balance_of(vault).await?, club.balance_of(vault).await?), (30.into(), 30.into()));
        for (owner, spender, left) in [(owner, spender, 70), (spender, owner, 0)] {
            assert_eq!(token.allowance(owner, spender).await?, left.into());
            assert_eq!(club.allowance(owner, spender).await?, left.into());
        }
    }
    Ok(())
}
