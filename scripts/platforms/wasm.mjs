// Usage: node wasm.mjs nitwise_core.wasm
// Drives the C library as WebAssembly, and holds its SIMD code to the reference back end.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

const { exports: nitwise } = (await WebAssembly.instantiate(readFileSync(process.argv[2]))).instance;
const [PAGE, PAGES, WIDTH, HEIGHT] = [65536, 64, 320, 180];

// Pages that the module's own allocator does not know of.
let free = nitwise.memory.grow(PAGES) * PAGE;
const view = (Type, address, length) => new Type(nitwise.memory.buffer, address, length);
function store(array) {
  const address = free;
  free += Math.ceil(array.byteLength / 8) * 8;
  view(array.constructor, address, array.length).set(array);
  return address;
}
const text = (string) => store(new TextEncoder().encode(`${string}\0`));
const struct = (...fields) => store(Uint32Array.of(4 + 4 * fields.length, ...fields));
const lastError = () => new TextDecoder().decode(view(Uint8Array, nitwise.nitwise_last_error(), 200)).split("\0")[0];
const check = (status) => assert.equal(status, 0, status ? lastError() : "");

// 4:2:0, in one array.
function frame(samples) {
  const [luma, bytes, area] = [store(samples), samples.BYTES_PER_ELEMENT, WIDTH * HEIGHT];
  const planes = [0, area, area * 1.25].map((offset) => luma + offset * bytes);
  const strides = [WIDTH, WIDTH / 2, WIDTH / 2].map((width) => width * bytes);
  return [struct(WIDTH, HEIGHT, 0, ...planes, 0, ...strides, 0), luma];
}

function convert(samples, from, to, backend = "cpu") {
  const [Type, pixels] = to === "sdr" ? [Uint8Array, "yuv420p"] : [Uint16Array, "yuv420p10le"];
  const config = struct(0, text(from), text("yuv420p10le"), text(to), text(pixels), 0, 0, 0, 0, 0);
  const handle = store(new Uint32Array(1));
  check(nitwise.nitwise_converter_new(config, handle));
  const [converter] = view(Uint32Array, handle, 1);
  check(nitwise.nitwise_converter_set_option(converter, text("backend"), text(backend)));
  const [target, start] = frame(new Type(samples.length));
  check(nitwise.nitwise_converter_convert(converter, frame(samples)[0], target));
  check(nitwise.nitwise_converter_free(converter));
  return view(Type, start, samples.length).slice();
}

const picture = (luma, chroma) =>
  Uint16Array.from({ length: WIDTH * HEIGHT * 1.5 }, (_, i) => (i < WIDTH * HEIGHT ? luma(i) : chroma(i)));

// 75 % HLG is 203 nits (BT.2408), which is code 573 in PQ.
assert.equal(convert(picture(() => 721, () => 512), "hlg", "hdr10")[0], 573);

const ramp = picture((i) => 200 + ((i % WIDTH) * 500) / WIDTH, (i) => 480 + ((i / 450) % 64));
for (const [from, to] of [["hdr10", "sdr"], ["hlg", "sdr"], ["hlg", "hdr10"]]) {
  const [fast, exact] = ["cpu", "reference"].map((backend) => convert(ramp, from, to, backend));
  const over = (codes) => fast.filter((code, i) => Math.abs(code - exact[i]) > codes).length;
  // The bounds of docs/architecture.md, with tone mapping and without.
  const isClose = to === "sdr" ? over(1) <= fast.length / 1000 && over(4) === 0 : over(1) === 0;
  assert.ok(isClose && new Set(exact).size > 100, `${from} to ${to}: ${over(1)} are off by more than one`);
}
