// Runs solves.rs, whose compiled module is the argument.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import test from "node:test";

const module = new WebAssembly.Module(readFileSync(process.argv[2]));

// argmin brings in some of wasm-bindgen's imports. No solve may call one.
const imports = {};
for (const { module: group, name } of WebAssembly.Module.imports(module)) {
  (imports[group] ??= {})[name] = () => assert.fail(`${name} was called`);
}

for (const name of [
  "closures",
  "sparse_with_kinks",
  "several_starts",
  "etrs_by_two_methods",
  "a_time_limit_is_refused",
]) {
  test(name, () => {
    const error = new WebAssembly.Instance(module, imports).exports[name]();
    assert.ok(error < 1e-7, `the error is ${error}`);
  });
}
