// Makes installers that were built for Casper 1.x run on 2.x. Started by ./tokens.
// A 2.x node never reports the length of the hash that `casper_add_contract_version` writes, so a wrapper stores it.
const { readFileSync, writeFileSync } = require('node:fs');

const [modules, folder] = process.argv.slice(2);
const embedded = (file) => Buffer.from(readFileSync(`${modules}/${file}`, 'utf8').match(/AGFzbQ[\w+/=]+/)[0], 'base64');
const installers = {
  'cep18-1x': embedded('casper-cep18-js-client/dist/wasm/cep18.js'),
  cep78: embedded('casper-cep78-js-client/dist/wasm/contract.wasm.js'),
  cep47: readFileSync(`${folder}/cep47.wasm`),
  erc20: readFileSync(`${folder}/erc20.wasm`),
};

require(`${modules}/wabt`)().then((wabt) => {
  for (const [name, wasm] of Object.entries(installers)) {
    const text = wabt.readWasm(new Uint8Array(wasm), { readDebugNames: false }).toText({});
    const [, index] = text.match(/"casper_add_contract_version" \(func \(;(\d+);\)/);
    const parameters = Array.from({ length: 10 }, (_, place) => `local.get ${place}`).join(' ');
    const wrapper = `(func $wrapper (param ${'i32 '.repeat(10)}) (result i32)
      ${parameters} call ${index} local.get 9 i32.const 32 i32.store)`;
    const body = text.replaceAll(new RegExp(`\\bcall ${index}\\b`, 'g'), () => 'call $wrapper').trimEnd().slice(0, -1);
    writeFileSync(`${folder}/${name}.wasm`, wabt.parseWat(name, `${body} ${wrapper})`).toBinary({}).buffer);
  }
});
