//! `Tx::set_keys`, on the network's engine.

use casper_sdk::{prelude::*, signer::TransactionKind, types::AccountKeys};

use crate::support::{data::cspr, local_chain::both_kinds_of_chain};

#[tokio::test]
async fn an_account_ends_with_exactly_the_keys_that_the_transaction_shows() {
    for chain in both_kinds_of_chain() {
        let (client, keys, mut random) =
            (chain.client(), [0, 1, 2, 3].map(|index| chain.key(index)), fastrand::Rng::with_seed(3));
        let account = keys[0].public_key();
        let set = async |assumed: &AccountKeys, new: &AccountKeys| {
            let mut transaction = client.prepare(Tx::set_keys(assumed, new).payment(cspr("5")), account).await.unwrap();
            assert_eq!(transaction.kind(), TransactionKind::KeyChange(new.clone()));
            let current = client.account_keys(account).await.unwrap();
            for key in keys.iter().filter(|key| current.weight_of([key.public_key()]) > 0) {
                transaction.sign(key).await.unwrap();
            }
            client.submit_and_wait(&transaction).await.unwrap().into_success()
        };
        for _ in 0..12 {
            let mut listed = keys.each_ref().map(SecretKey::public_key);
            random.shuffle(&mut listed);
            let new = AccountKeys::new(listed[..random.usize(1..=4)].iter().map(|key| (*key, random.u8(1..=255))));
            let manage = random.u8(1..=new.weight_of(listed));
            let new = new.manage_threshold(manage).send_threshold(random.u8(1..=manage));
            set(&client.account_keys(account).await.unwrap(), &new).await.unwrap();
            assert_eq!(client.account_keys(account).await.unwrap(), new);
        }

        let [first, second] = [1, 2].map(|index| AccountKeys::new([(keys[index].public_key(), 1)]));
        set(&client.account_keys(account).await.unwrap(), &first).await.unwrap();
        let error = set(&second, &second).await.unwrap_err();
        assert!(error.revert().unwrap().user_code() == Some(2) && client.account_keys(account).await.unwrap() == first);
    }
}
