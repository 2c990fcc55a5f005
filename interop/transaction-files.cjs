// casper-js-sdk 2 and 5 write each kind of transaction in each form. cspr verifies, signs and sends it,
// and the SDK reads the signed file back. Started by ./run.
const assert = require('node:assert/strict');
const { execFileSync, spawnSync } = require('node:child_process');
const { readFileSync, writeFileSync } = require('node:fs');
const js2 = require('casper-js-sdk-2');
const js5 = require('casper-js-sdk');

const [cspr, rpcUrl, keyFile, wasmFile, file] = process.argv.slice(2);
const options = ['--node', rpcUrl, '--key', keyFile, '--json'];
const run = (...words) => JSON.parse(execFileSync(cspr, [...words, ...options], { stdio: 'pipe', maxBuffer: 1e8 }));

const key = js5.PrivateKey.fromPem(readFileSync(keyFile, 'utf8'), js5.KeyAlgorithm.ED25519);
const wasm = new Uint8Array(readFileSync(wasmFile));
const validator = js5.PublicKey.fromHex(run('validators').validators[0].public_key);
const stranger = js5.PrivateKey.generate(js5.KeyAlgorithm.SECP256K1).publicKey;
const chain = 'casper-local';
run('install', wasmFile);
const counter = run('contract', 'counter');
const [contractHash, packageHash] = [counter.contract, counter.package].map((name) => name.slice(-64));

let checked = 0;
// A different TTL makes each transaction unique. Both SDKs write a part of a second in their own way.
const nextTtl = () => 1_800_000 + 1000 * checked + (checked % 2) * 250;

// A transaction that runs and fails, such as a withdrawal with no bid, was still read and sent correctly.
function check(label, json, hash, readBack) {
  writeFileSync(file, JSON.stringify(json, null, checked % 3));
  try {
    run('sign', file);
    assert.equal(run('verify', file).hash, hash);
    const signed = JSON.parse(readFileSync(file, 'utf8'));
    assert.deepEqual(Object.keys(signed), Object.keys(JSON.parse(JSON.stringify(json))));
    assert.equal(readBack(signed), hash);
    const sent = spawnSync(cspr, ['send', file, ...options], { maxBuffer: 1e8, encoding: 'utf8' });
    assert.ok(sent.stdout, sent.stderr);
    assert.equal(JSON.parse(sent.stdout).hash, hash);
  } catch (error) {
    throw new Error(`${label}: ${error.stderr ?? error.message}`);
  }
  checked++;
}

function checkJs5() {
  const { Args, CLValue } = js5;
  const args = () => Args.fromMap({ note: CLValue.newCLString('Tea'), id: CLValue.newCLOption(CLValue.newCLUint64(7)) });
  const call = () => new js5.ContractCallBuilder().entryPoint('counter_inc').runtimeArgs(args()).payment(25e8);
  const stake = (Builder) => new Builder().validator(validator).amount('500000000000').payment(25e8);
  const transfer = () => new js5.NativeTransferBuilder().amount('2500000000').payment(1e8);
  const builders = {
    'transfer to a key': () => transfer().target(stranger).id(1),
    'transfer to an account hash': () => transfer().targetAccountHash(stranger.accountHash()),
    delegate: () => stake(js5.NativeDelegateBuilder),
    undelegate: () => stake(js5.NativeUndelegateBuilder),
    redelegate: () => stake(js5.NativeRedelegateBuilder).newValidator(stranger),
    'add a bid': () => stake(js5.NativeAddBidBuilder).delegationRate(5),
    'withdraw a bid': () => stake(js5.NativeWithdrawBidBuilder),
    'activate a bid': () => new js5.NativeActivateBidBuilder().validator(key.publicKey).payment(25e8),
    'call by hash': () => call().byHash(contractHash),
    'call by name': () => call().byName('counter'),
    'call by package hash': () => call().byPackageHash(packageHash),
    'call a version by package name': () => call().byPackageName('counter_package', 1),
    install: () => new js5.SessionBuilder().wasm(wasm).installOrUpgrade().runtimeArgs(args()).payment(1e11),
  };
  const wrapped = (transaction) => js5.TransactionWrapper.toJSON(transaction.getTransactionWrapper());
  const forms = {
    'toJSON()': [(transaction) => transaction.toJSON(), (json) => json],
    'its wrapper': [wrapped, (json) => json],
    "a request's parameters": [(transaction) => ({ transaction: wrapped(transaction) }), (json) => json.transaction],
  };
  for (const [kind, builder] of Object.entries(builders)) {
    // Its staking deploys name the public networks' auctions, and its deploys cannot pay an account hash.
    const hasDeploy = /^(transfer to a key|call|install)/.test(kind);
    for (const build of hasDeploy ? ['build', 'buildFor1_5'] : ['build']) {
      for (const [form, [write, unwrap]] of Object.entries(forms)) {
        const transaction = builder().from(key.publicKey).chainName(chain).ttl(nextTtl())[build]();
        check(`casper-js-sdk 5, ${kind}, ${build}, ${form}`, write(transaction), transaction.hash.toHex(), (json) => {
          const read = js5.Transaction.fromJSON(unwrap(json));
          assert.ok(read.validate() && read.approvals.length === 1);
          return read.hash.toHex();
        });
      }
    }
  }
}

function checkJs2() {
  const { CLPublicKey, CLValueBuilder, DeployUtil, RuntimeArgs } = js2;
  const Item = DeployUtil.ExecutableDeployItem;
  const [sender, recipient] = [key.publicKey, stranger].map((it) => CLPublicKey.fromHex(it.toHex()));
  const args = RuntimeArgs.fromMap({ note: CLValueBuilder.string('Tea'), to: CLValueBuilder.key(recipient) });
  const bytes = (hex) => Uint8Array.from(Buffer.from(hex, 'hex'));
  const sessions = {
    transfer: [Item.newTransfer(25e8, recipient, undefined, 1), 1e8],
    'transfer with no id': [Item.newTransferWithOptionalTransferId(25e8, recipient), 1e8],
    'call by hash': [Item.newStoredContractByHash(bytes(contractHash), 'counter_inc', args), 25e8],
    'call by name': [Item.newStoredContractByName('counter', 'counter_inc', args), 25e8],
    'call by package hash': [Item.newStoredVersionContractByHash(bytes(packageHash), null, 'counter_inc', args), 25e8],
    'call a version by name': [Item.newStoredVersionContractByName('counter_package', 1, 'counter_inc', args), 25e8],
    install: [Item.newModuleBytes(wasm, args), 2e11],
  };
  for (const [kind, [session, motes]] of Object.entries(sessions)) {
    for (const isBare of [false, true]) {
      const header = new DeployUtil.DeployParams(sender, chain, 1, nextTtl());
      const deploy = DeployUtil.makeDeploy(header, session, DeployUtil.standardPayment(motes));
      const json = DeployUtil.deployToJson(deploy);
      const hex = (it) => Buffer.from(it.hash).toString('hex');
      check(`casper-js-sdk 2, ${kind}`, isBare ? json.deploy : json, hex(deploy), (signed) => {
        const read = DeployUtil.deployFromJson(isBare ? { deploy: signed } : signed).unwrap();
        const signature = bytes(read.approvals[0].signature.slice(2));
        assert.ok(js2.Keys.Ed25519.loadKeyPairFromPrivateFile(keyFile).verify(signature, read.hash));
        return hex(read);
      });
    }
  }
}

checkJs5();
checkJs2();
console.log(`casper-js-sdk 2 and 5: ${checked} files were verified, signed, sent and read back`);
