// Gives casper-client and cspr each form of argument, and compares the bytes. Started by ./run.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { readFileSync, rmSync } = require('node:fs');

const [cspr, rpcUrl, keyFile, wasmFile, file] = process.argv.slice(2);
const hash = '0102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f20';
const publicKeys = [
  '018139770ea87d175f56a35466c34c7ecccb8d8a91b4ee37a25df60f5b8fc9b394',
  '0202531fe6068134503d2723133227c867ac8fa6c83c537e9a44c3c5bdbdcb1fe337',
  '00',
];
const uref = `uref-${hash}-007`;
const prefixes = ['account-hash', 'hash', 'package', 'entity-account', 'entity-contract', 'balance', 'dictionary'];
const keys = [...prefixes.map((prefix) => `${prefix}-${hash}`), `transfer-${hash}`, `deploy-${hash}`, uref, 'era-7'];

const simple = {
  bool: ['true', 'false', 't', 'F'],
  i32: ['-2147483648', '7', '+7'],
  i64: ['-9223372036854775808'],
  u8: ['0', '255', '007'],
  u32: ['4294967295'],
  u64: ['18446744073709551615'],
  u128: ['340282366920938463463374607431768211455'],
  u256: ['0', '1' + '0'.repeat(70)],
  U512: ['2500000000'],
  unit: [''],
  string: ['Tea', '', 'a=b:c', "it's", 'null', ' spaced ', '茶', '{"a":1}'],
  key: keys,
  account_hash: [`account-hash-${hash}`],
  uref: [uref],
  public_key: publicKeys,
  byte_list: ['', '00ff', '00FF'],
  byte_array_2: ['00ff'],
  byte_array_32: [hash],
};

const json = [
  ['Bool', true], ['I32', -1], ['I64', -5], ['U8', 255], ['U32', 7], ['U64', 7], ['Unit', null], ['String', 'Tea'],
  ['U128', 7], ['U128', '7'], ['U256', '1' + '0'.repeat(70)], ['U512', 2500000000], ['U512', '2500000000'],
  ...keys.map((key) => ['Key', key]),
  ['Key', { Account: `account-hash-${hash}` }], ['Key', { Hash: `hash-${hash}` }], ['Key', { URef: uref }],
  ['URef', uref],
  ...publicKeys.map((key) => ['PublicKey', key]),
  [{ Option: 'U64' }, null], [{ Option: 'U64' }, 7], [{ Option: { Option: 'U8' } }, 1], [{ Option: 'Unit' }, null],
  [{ List: 'U8' }, [1, 2]], [{ List: 'U8' }, '0102'], [{ List: 'String' }, []], [{ List: { List: 'U8' } }, ['01', [2]]],
  [{ ByteArray: 2 }, '00ff'], [{ ByteArray: 2 }, [0, 255]],
  [{ Result: { ok: 'U8', err: 'String' } }, { Ok: 1 }], [{ Result: { ok: 'U8', err: 'String' } }, { err: 'no' }],
  [{ Map: { key: 'String', value: 'U8' } }, { b: 1, a: 2 }], [{ Map: { key: 'U8', value: 'Bool' } }, { 1: true }],
  [{ Map: { key: 'I32', value: 'U8' } }, { '-1': 1 }], [{ Map: { key: 'U512', value: 'U8' } }, { 7: 1 }],
  [{ Map: { key: 'Key', value: 'U8' } }, [{ key: keys[1], value: 1 }, { key: keys[0], value: 2 }]],
  [{ Tuple1: ['U8'] }, [1]], [{ Tuple2: ['U8', 'String'] }, [1, 'a']],
  [{ Tuple3: ['U8', 'Unit', { List: 'Key' }] }, [1, null, [keys[0]]]],
];

const named = (transaction) =>
  transaction.Version1.payload.fields.args.Named.map(([name, { cl_type, bytes }]) => [name, cl_type, bytes]);

function saved(program, words) {
  rmSync(file, { force: true });
  execFileSync(program, words, { stdio: 'pipe' });
  return named(JSON.parse(readFileSync(file, 'utf8')));
}

const theirs = (words) =>
  saved(process.env.CASPER_CLIENT, [
    'make-transaction', 'session', '--wasm-path', wasmFile, '--chain-name', 'casper-local', '--secret-key', keyFile,
    '--gas-price-tolerance', '1', '--standard-payment', 'true', '--payment-amount', '5000000000', '--output', file,
    ...words,
  ]);
const ours = (words) =>
  saved(cspr, ['install', wasmFile, '--session', '--node', rpcUrl, '--key', keyFile, '--payment', '500', '--out', file, ...words]);

let checked = 0;
for (const [type, values] of Object.entries(simple)) {
  const quoted = values.flatMap((value, index) => [`a${index}:${type}='${value}'`, `b${index}:opt_${type}='${value}'`]);
  const all = [...quoted, `none:opt_${type}=null`];
  const options = all.flatMap((argument) => ['--session-arg', argument]);
  const expected = theirs(options);
  assert.deepEqual(ours(options), expected);
  // Pasted with no option, they are read in the same way.
  assert.deepEqual(ours(all), expected);
  checked += all.length;
}
for (const [type, value] of json) {
  const options = ['--session-args-json', JSON.stringify([{ name: 'a', type, value }])];
  assert.deepEqual(ours(options), theirs(options), options[1]);
  checked++;
}
console.log(`casper-client: ${checked} arguments have the same bytes`);
