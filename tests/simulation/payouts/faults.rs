//! What can go wrong. Each seed turns on a few kinds, since all at once would hide each other.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    /// A process dies before or after any request, statement or signature, or while it sleeps.
    Crashes,
    /// A process stands still for longer than its lease or a transaction's life.
    Freezes,
    LostRequests,
    LostReplies,
    /// A request or a reply takes longer than the caller waits.
    LateMessages,
    /// A node is down for a while.
    Outages,
    Throttling,
    /// A node refuses a transaction, and may have passed it on all the same.
    Refusals,
    /// A gateway always refuses one entry's transactions as too large.
    OversizedEntry,
    /// Some requests reach a node that is behind.
    LaggingNodes,
    /// A node restarts, leaps to the tip, and only later fills in its history.
    HistoryHoles,
    /// The second node is on another chain, which may have the same name.
    WrongNode,
    /// For a while, the first node's address leads to another chain.
    WrongAddress,
    /// Blocks delay transactions, or never take them.
    DroppedTransactions,
    FailingTransactions,
    /// A statement fails, or a commit takes effect and its reply is lost, or it takes effect late.
    DatabaseErrors,
    ClockSkew,
    SlowSigner,
    /// The signer refuses, asks for time, or fails without saying which.
    RefusingSigner,
    /// One of two workers stays broken for good: its signer hangs, or its node is down.
    BrokenWorker,
    ShortAccount,
    /// Until the faults stop, the workers have a limit for the day that two entries use up.
    DailyLimit,
    /// A program writes a row that describes no transaction.
    BadRow,
    /// A person retries and cancels entries at any moment.
    RetriesAndCancels,
    /// Another program pays from the same account, and other accounts use the chain.
    OtherSenders,
    /// An older database is restored, and the procedure for that is followed.
    Restore,
    /// An older database is restored while nothing is pending, and nobody says so.
    SilentRestore,
}

impl Fault {
    pub(super) fn choose(random: &mut fastrand::Rng) -> Vec<Self> {
        use Fault::*;
        let all = [
            Crashes,
            Freezes,
            LostRequests,
            LostReplies,
            LateMessages,
            Outages,
            Throttling,
            Refusals,
            OversizedEntry,
            LaggingNodes,
            HistoryHoles,
            WrongNode,
            WrongAddress,
            DroppedTransactions,
            FailingTransactions,
            DatabaseErrors,
            ClockSkew,
            SlowSigner,
            RefusingSigner,
            BrokenWorker,
            ShortAccount,
            DailyLimit,
            BadRow,
            RetriesAndCancels,
            OtherSenders,
            Restore,
            SilentRestore,
        ];
        let one_in = [12, 8, 5, 3][random.usize(..4)];
        let mut chosen: Vec<_> = all.into_iter().filter(|_| random.u8(..one_in) == 0).collect();
        // A restore takes minutes of simulated time, so it is rarer.
        chosen.retain(|fault| !matches!(fault, Restore | SilentRestore) || random.u8(..3) == 0);
        // The manual says that the quick look needs the node's history, so only the procedure is held to do without it.
        if chosen.contains(&Restore) || chosen.contains(&HistoryHoles) {
            chosen.retain(|fault| *fault != SilentRestore);
        }
        // A restored database has forgotten what it counted.
        if chosen.contains(&Restore) || chosen.contains(&SilentRestore) {
            chosen.retain(|fault| *fault != DailyLimit);
        }
        chosen
    }
}
