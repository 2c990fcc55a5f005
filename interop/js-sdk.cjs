// Transfers, installs, calls, queries and follows events with casper-js-sdk. Started by ./run.
const assert = require('node:assert/strict');
const { readFileSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const sdk = require('casper-js-sdk');

const [rpcUrl, eventsUrl, keyFile, wasmFile, forkedAt] = process.argv.slice(2);
const rpc = new sdk.RpcClient(new sdk.HttpHandler(rpcUrl));
const key = sdk.PrivateKey.fromPem(readFileSync(keyFile, 'utf8'), sdk.KeyAlgorithm.ED25519);
const noArgs = sdk.Args.fromMap({});

function followEvents() {
  const seen = { accepted: [], processed: [], heights: [], signatures: [] };
  const stream = new sdk.SseClient(eventsUrl);
  stream.subscribe(sdk.EventName.TransactionAcceptedEventType, (raw) =>
    seen.accepted.push(raw.parseAsTransactionAcceptedEvent().transactionAcceptedPayload.transaction.hash.toHex()));
  stream.subscribe(sdk.EventName.TransactionProcessedEventType, (raw) =>
    seen.processed.push(raw.parseAsTransactionProcessedEvent().transactionProcessedPayload.transactionHash.toHex()));
  stream.subscribe(sdk.EventName.BlockAddedEventType, (raw) =>
    seen.heights.push(raw.parseAsBlockAddedEvent().BlockAdded.block.height));
  stream.subscribe(sdk.EventName.FinalitySignatureType, (raw) =>
    seen.signatures.push(raw.parseAsFinalitySignatureEvent().finalitySignature));
  // Event 3 is the first after genesis, whose proposer this client cannot read on any node. A fork has no genesis.
  stream.start(forkedAt ? 0 : 3);
  return { seen, stream };
}

async function main() {
  const { chainSpecName } = await rpc.getStatus();
  const { seen, stream } = followEvents();
  const sent = [];

  async function send(builder, motes, build = 'build') {
    const transaction = builder.from(key.publicKey).chainName(chainSpecName).payment(motes)[build]();
    transaction.sign(key);
    await rpc.putTransaction(transaction);
    const deploy = transaction.getDeploy();
    const { executionInfo } = await (deploy ? rpc.waitForDeploy(deploy) : rpc.waitForTransaction(transaction));
    assert.ok(!executionInfo.executionResult.errorMessage, executionInfo.executionResult.errorMessage);
    sent.push(transaction.hash.toHex());
  }

  const recipient = sdk.PrivateKey.generate(sdk.KeyAlgorithm.SECP256K1).publicKey;
  const transfer = () => new sdk.NativeTransferBuilder().target(recipient).amount('2500000000').id(1);
  await send(transfer(), 1e8);
  await send(transfer(), 1e8, 'buildFor1_5');
  const { balance } = await rpc.queryLatestBalance(sdk.PurseIdentifier.fromPublicKey(recipient));
  assert.equal(balance.toString(), '5000000000');

  await send(new sdk.SessionBuilder().wasm(readFileSync(wasmFile)).installOrUpgrade().runtimeArgs(noArgs), 1e11);
  await send(new sdk.ContractCallBuilder().byName('counter').entryPoint('counter_inc').runtimeArgs(noArgs), 25e8);
  const account = key.publicKey.accountHash().toPrefixedString();
  const { storedValue } = await rpc.queryLatestGlobalState(account, ['counter', 'count']);
  assert.equal(storedValue.clValue.toString(), '1');

  const { block } = await rpc.getLatestBlock();
  const firstHeight = Number(forkedAt ?? 0) + 1;
  const blocks = block.height - firstHeight + 1;
  for (let tries = 0; tries < 100 && seen.signatures.length < blocks; tries++) await sleep(100);
  stream.stop();
  assert.deepEqual(seen.accepted, sent);
  assert.deepEqual(seen.processed, sent);
  assert.deepEqual(seen.heights, Array.from({ length: blocks }, (_, index) => firstHeight + index));
  assert.equal(seen.signatures.length, blocks);
  console.log('casper-js-sdk: transfer, install, call, query and events work');
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
