// Times Nitwise and its peers in turns. bench/convert runs this in the folder that it prepares.
// Usage: node convert.mjs NITWISE FOOTAGE [SECTION...], where FOOTAGE is a clip, a folder or empty.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { decode, findClips, findIptClips } from './clips.mjs';
import { decodeWithRpus, median, timeFilters } from './peer.mjs';

const [program, footage, ...wanted] = process.argv.slice(2);
const [ROUNDS, RUNS] = [5, 11];
/** The set to which Nitwise is also held, since most processors have no better. */
const COMMON_SET = process.arch === 'x64' ? 'avx2' : 'auto';
const TONEMAPX = 'tonemapx=tonemap=bt2390:desat=0:peak=100:t=bt709:m=bt709:p=bt709';
const HABLE = 'zscale=t=linear:npl=100,format=gbrpf32le,zscale=p=bt709,tonemap=hable:desat=0:peak=10,' +
  'zscale=t=bt709:m=bt709:r=tv,format=yuv420p';
const HDR10_TAGS = 'setparams=color_primaries=bt2020:color_trc=smpte2084:colorspace=bt2020nc:range=tv';

/** @param {string} text @returns {string[]} */
const words = (text) => text.split(' ').filter(Boolean);
/** @param {string} line @returns {string} */
const nitwise = (line) => execFileSync(program, [...words(line), '-q'], { encoding: 'utf8' });
/** @param {string} line @returns {string[]} */
const ffmpegArguments = (line) => words(`-nostdin -v error -y ${line}`);
/** @param {(string | number)[]} cells */
const row = (...cells) => console.log(`| ${cells.map((cell) => (typeof cell === 'number' ? cell.toFixed(2) : cell)).join(' | ')} |`);
/** @param {string[]} cells */
const heading = (...cells) => { console.log(); row(...cells); row(...cells.map(() => '---')); };

/** Runs each of `measures` in turn, `rounds` times. @param {(() => number)[]} measures @returns {number[]} their medians */
function inTurns(measures, rounds = ROUNDS) {
  const results = Array.from({ length: rounds }, () => measures.map((measure) => measure()));
  return measures.map((_, index) => median(results.map((round) => round[index])));
}

/** @typedef {import('./clips.mjs').Raw} Raw */

/** @param {Raw} source */
const rawOptions = ({ signal, siting = 'left', pixels, width, height }) => `--size ${width}x${height} --input-format ${pixels} --from ${signal},chroma=${siting}`;

/** The same frames in another signal or layout. @param {Raw} source @param {string} signal @param {string} pixels @returns {Raw} */
function converted(source, signal, pixels) {
  if (source.signal === signal && source.pixels === pixels) return source;
  nitwise(`convert ${source.path} converted.raw -y ${rawOptions(source)} --to ${signal},chroma=left --pixel-format ${pixels}`);
  return { ...source, path: 'converted.raw', signal, siting: 'left', pixels };
}

/** @param {Raw} source @param {string} options */
const bench = (source, options) => JSON.parse(nitwise(`bench ${source.path} --json --frames ${source.frames} ${source.decoded ? '' : rawOptions(source)} ${options}`));

/** The footage's HDR clips, or a generated one. @returns {import('./clips.mjs').Clip[]} */
function chooseClips() {
  const clips = footage ? findClips(footage) : [];
  if (clips.length) return clips;
  console.log('\nThere is no HDR footage, so this times a GENERATED clip. Name a clip or a folder with INPUT.');
  nitwise('pattern scene generated.y4m -y --to hdr10 --size 1920x1080 --frames 16');
  const filters = "geq=lum='p(X,Y)+16*random(0)-8':cb='p(X,Y)+12*sin(X/3+Y/5)+8*random(0)-4':cr='p(X,Y)+12*sin(X/7-Y/2)+8*random(0)-4':i=n";
  return [{ name: 'generated', file: 'generated.y4m', filters, signal: 'hdr10', siting: 'left', width: 1920, height: 1080 }];
}

/**
 * Times Nitwise at its best set, held to the common one and on two threads, in turns with a peer.
 * @param {Raw} source @param {string} options @param {string} filters
 * @returns {number[]} Nitwise's ms, the peer's, the ratio at each set, and the second thread's gain
 */
function compare(source, options, filters) {
  const ours = (more) => bench(source, `${options} ${more}`);
  const rounds = Array.from({ length: ROUNDS }, () => {
    const [best, peer] = [ours('--threads 1'), timeFilters(source, filters)];
    const common = best.simd === COMMON_SET ? best : ours(`--threads 1 --simd ${COMMON_SET}`);
    const ms = best.ms_per_frame;
    return [ms, peer, peer / ms, peer / common.ms_per_frame, ms / ours('--threads 2').ms_per_frame];
  });
  return rounds[0].map((_, column) => median(rounds.map((round) => round[column])));
}

/** Prints a row for each clip, the geometric mean and the worst. @param {(source: Raw) => number[]} measure */
function clipTable(work, peer, clips, measure) {
  heading(work, 'Size', 'Nitwise ms', `${peer} ms`, 'Times as fast', `Held to ${COMMON_SET}`, 'Gain of a second thread');
  const ratios = clips.map((clip) => {
    const figures = measure(clip.source ?? decode(clip));
    row(clip.name, `${clip.width}x${clip.height}`, ...figures);
    return figures.slice(2);
  });
  const columns = ratios[0].map((_, column) => ratios.map((clip) => clip[column]));
  row('Geometric mean', '', '', '', ...columns.map((values) => values.reduce((product, value) => product * value) ** (1 / values.length)));
  row('Worst', '', '', '', ...columns.map((values) => Math.min(...values)));
}

/** @param {string} command @param {string[]} args @returns {number} */
function seconds(command, args) {
  const start = performance.now();
  execFileSync(command, args);
  return (performance.now() - start) / 1e3;
}

function makeClip() {
  if (existsSync('uhd.mp4')) return;
  execFileSync('ffmpeg', ffmpegArguments(`-stream_loop 5 -i uhd.y4m -vf ${HDR10_TAGS} -c:v libx265 -preset ultrafast -x265-params log-level=none uhd.mp4`));
}

const clips = chooseClips();

const sections = {
  sdr() {
    clipTable('HDR10 and HLG to SDR', 'tonemapx', clips, (source) => compare(source, '--to sdr,chroma=left', `${TONEMAPX}:format=yuv420p`));
  },

  hdr() {
    const stored = clips.filter((clip) => !clip.name.endsWith(', upright'));
    clipTable('PQ to HLG', 'Approximate zimg', stored,
      (source) => compare(converted(source, 'hdr10', 'yuv420p10le'), '--to hlg', 'zscale=t=arib-std-b67:npl=1000'));
    clipTable('SDR to PQ', 'Approximate zimg', stored,
      (source) => compare(converted(source, 'sdr', 'yuv420p'), '--to hdr10', 'zscale=t=smpte2084:p=bt2020:m=bt2020nc:npl=203,format=yuv420p10le'));
  },

  dolby() {
    const ipt = footage ? findIptClips(footage, program) : [];
    if (!ipt.length) return console.log('\nSkipped Dolby Vision: there is no clip of profile 5 or 10.0.');
    for (const [index, clip] of ipt.entries()) {
      // A link has no spaces in its name.
      const path = `dolby-${index}`;
      rmSync(path, { force: true });
      symlinkSync(clip.file, path);
      clip.source = { ...clip, path, pixels: 'yuv420p10le', decoded: decodeWithRpus(clip.file, clip.frames) };
    }
    clipTable('Dolby Vision profile 5 to SDR', 'tonemapx', ipt, (source) => compare(source, '--to sdr', `${TONEMAPX}:format=yuv420p:apply_dovi=1`));
  },

  resize() {
    const hdr10 = clips.filter((clip) => clip.signal === 'hdr10' && clip.width >= 1920);
    const uhd = hdr10.filter((clip) => clip.width === 3840 && clip.height === 2160);
    const enlarged = (clip) => ({ ...clip, name: `${clip.name}, enlarged`, filters: `${clip.filters},scale=3840:2160:flags=lanczos`, width: 3840, height: 2160 });
    if (!hdr10.length) return console.log('\nSkipped resizing: there is no HDR10 clip of 1080p or more.');
    clipTable('4K HDR10 to 1080p SDR', 'scale, then tonemapx', uhd.length ? uhd : hdr10.map(enlarged),
      (source) => compare(source, '--to sdr --resize 1920x1080', `scale=1920:1080,format=yuv420p10le,${TONEMAPX}:format=yuv420p`));
  },

  formats() {
    const clip = clips.find(({ height }) => height >= 1080) ?? clips[0];
    const decoded = decode(clip);
    nitwise('export look.cube -y --from hdr10 --to sdr --lut-size 33');
    heading(clip.name, 'Peer', 'Nitwise ms', 'Peer ms', 'Times as fast', `Held to ${COMMON_SET}`, 'Gain of a second thread');
    for (const [name, pixels, options, peer, filters] of [
      ['HDR10 to SDR', 'yuv420p10le', '--to sdr', 'zscale + Hable', HABLE],
      ['The same, P010 to NV12', 'p010le', '--to sdr --pixel-format nv12', 'tonemapx', `${TONEMAPX}:format=nv12`],
      ['The same, from 4:2:2', 'yuv422p10le', '--to sdr --pixel-format yuv420p', 'scale, then tonemapx', `format=yuv420p10le,${TONEMAPX}:format=yuv420p`],
      ['A 33³ LUT on RGB', 'gbrp10le', '--to sdr --pixel-format gbrp10le --lut look.cube --lut-placement instead', 'lut3d', 'lut3d=look.cube'],
      ['A 33³ LUT on 4:2:0', 'yuv420p10le', '--to sdr --pixel-format yuv420p10le --lut look.cube --lut-placement instead', 'lut3d, with zimg', 'zscale,format=gbrp10le,lut3d=look.cube,zscale=m=bt709:r=tv,format=yuv420p10le'],
    ]) row(name, peer, ...compare(converted(decoded, 'hdr10', pixels), options, filters));
  },

  startup() {
    heading('A 2x2 file, start to exit, ms', 'Of which loading libraries');
    nitwise('pattern ramp dot.y4m -y --size 2x2 --frames 1 --to hdr10');
    // A shell runs it ten times, since Node is slow to start a process.
    const started = (line) => () => 100 * seconds('sh', ['-ec', `for _ in $(seq 10); do "$0" ${line}; done`, program]);
    row(...inTurns([started('convert dot.y4m dot-sdr.y4m -y -q --from hdr10'), started('--version')]));
  },

  memory() {
    heading('4K Y4M to Y4M', 'Peak MB');
    for (const repeats of [2, 20]) {
      const feed = `ffmpeg -nostdin -v error -stream_loop ${repeats - 1} -i uhd.y4m -strict -1 -f yuv4mpegpipe -`;
      const line = `${feed} | /usr/bin/time -o peak -f %M "$0" convert - - -q --from hdr10 >/dev/null`;
      execFileSync('bash', ['-o', 'pipefail', '-c', line, program]);
      row(`${8 * repeats} frames`, Number(readFileSync('peak', 'utf8')) * 1024 / 1e6);
    }
  },

  files() {
    makeClip();
    const encode = (filters) => ffmpegArguments(`-threads 2 -i uhd.mp4 -vf ${filters} -c:v libx264 -preset veryfast -crf 23 -threads 2 out.mp4`);
    const [ours, hable, plain] = inTurns([
      () => seconds(program, words('convert uhd.mp4 out.mp4 -y -q --threads 2 --crf 23 --codec-option preset=veryfast')),
      () => seconds('ffmpeg', encode(HABLE)),
      () => seconds('ffmpeg', encode('format=yuv420p')),
    ], 3);
    heading('4K HEVC to H.264, two threads', 'Seconds', 'Against Nitwise');
    [['Nitwise', ours], ['FFmpeg, zscale + Hable', hable], ['FFmpeg, no colour work', plain]].forEach(([name, time]) => row(name, time, time / ours));
    rmSync('out.mp4');
  },

  tools() {
    makeClip();
    execFileSync('ffmpeg', ffmpegArguments('-i uhd.mp4 -frames:v 1 -vf scale=1920:1080 -c:v ffv1 right.mkv ' +
      '-frames:v 1 -vf scale=1920:1080,shuffleplanes=0:2:1 wrong.jpg -frames:v 1 -vf scale=1000:1000 -f rawvideo square.raw'));
    const square = { path: 'square.raw', signal: 'hdr10', pixels: 'yuv420p10le', width: 1000, height: 1000, frames: 1 };
    // Status 1 only reports faults.
    const judged = (line) => () => seconds('sh', ['-c', `"$0" ${line} -q; [ $? -le 1 ]`, program]);
    const work = {
      '`check` of 48 frames of 4K HEVC': judged('check uhd.mp4'),
      'FFmpeg decoding the same': () => seconds('ffmpeg', ffmpegArguments('-i uhd.mp4 -f null -')),
      '`diagnose` of a 1080p pair with two faults': judged('diagnose right.mkv wrong.jpg'),
      'iCAM06 on one megapixel, one thread': () => bench(square, '--threads 1 --tone-map icam06').ms_per_frame / 1e3,
    };
    heading('Other tools', 'Seconds');
    inTurns(Object.values(work), 3).forEach((time, index) => row(Object.keys(work)[index], time));
  },

  compose() {
    execFileSync('ffmpeg', ffmpegArguments('-i uhd.y4m -frames:v 1 -vf scale=1920:1080 -strict -1 game.y4m -vf scale=1920:1080 -f rawvideo game.raw'));
    const overlays = [['camera', 480, 270, 1400, 40], ['caption', 1280, 160, 320, 880]];
    const translucent = (width, height) => `testsrc2=s=${width}x${height}:r=25,format=rgba,colorchannelmixer=aa=0.8`;
    let scene = '[canvas]\nsize = [1920, 1080]\nsignal = "hdr10"\n[[layer]]\nsource = "game.y4m"\nsignal = "hdr10"\n';
    for (const [name, width, height, x, y] of overlays) {
      execFileSync('ffmpeg', ffmpegArguments(`-f lavfi -i ${translucent(width, height)} -frames:v 1 ${name}.png`));
      scene += `[[layer]]\nsource = "${name}.png"\nposition = [${x}, ${y}]\n`;
    }
    writeFileSync('scene.toml', scene);

    // FFmpeg's overlay takes no floats, so each layer is padded to the canvas and merged by its alpha.
    const graph = (isLive) => overlays.reduce((below, [name, width, height, x, y]) => {
      const drawn = `${translucent(width, height)},trim=end_frame=1,pad=1920:1080:${x}:${y}:black@0,format=gbrap`;
      const light = 'zscale=tin=iec61966-2-1:pin=bt709:t=linear:p=bt2020,format=gbrpf32le';
      const repeated = (source, filters) => (isLive ? `${source},loop=-1:1,${filters}` : `${source},${filters},loop=-1:1`);
      return `${below}[below_${name}];${repeated(`${drawn},format=gbrp`, light)}[${name}];` +
        `${repeated(`${drawn},alphaextract,format=gbrp`, 'zscale,format=gbrpf32le')}[mask_${name}];[below_${name}][${name}][mask_${name}]maskedmerge`;
    }, 'zscale=t=linear:npl=203,format=gbrpf32le') + ',zscale=tin=linear:t=smpte2084:npl=203:m=bt2020nc:r=tv,format=yuv420p10le,format=p010le';
    const game = { path: 'game.raw', signal: 'hdr10', pixels: 'yuv420p10le', width: 1920, height: 1080, frames: 8 };
    const times = inTurns([
      () => JSON.parse(nitwise(`bench scene.toml --json --frames ${RUNS} --threads 1 --pixel-format p010le`)).ms_per_frame,
      () => bench(game, '--threads 1').ms_per_frame,
      () => timeFilters(game, graph(true)),
      () => timeFilters(game, graph(false)),
    ]);
    heading('1080p HDR and two SDR overlays to P010', 'ms', 'Against Nitwise');
    ['Nitwise', 'Nitwise, HDR10 to SDR alone', 'FFmpeg', 'FFmpeg, with the overlays converted only once']
      .forEach((name, index) => row(name, times[index], times[index] / times[0]));
  },

  gpu() {
    const source = decode({ file: 'uhd.y4m', filters: 'null', signal: 'hdr10', siting: 'left', width: 3840, height: 2160 });
    const placebo = (frames) => ffmpegArguments('-init_hw_device vulkan=vk -filter_hw_device vk -i uhd.y4m ' +
      `-frames:v ${frames} -vf ${HDR10_TAGS},libplacebo=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv:format=yuv420p -f null -`);
    if (spawnSync('./ffmpeg9', placebo(1)).status !== 0) return console.log('\nSkipped the GPU: libplacebo found no Vulkan device.');
    // The difference leaves out libplacebo's start and its compiling of shaders.
    const [ours, theirs] = inTurns([
      () => bench(source, '--backend gpu').ms_per_frame,
      () => (seconds('./ffmpeg9', placebo(6)) - seconds('./ffmpeg9', placebo(2))) / 4 * 1e3,
    ], 3);
    heading('4K HDR10 to SDR on Vulkan, with transfers', 'Nitwise ms', 'libplacebo ms', 'Times as fast');
    row(bench(source, '--backend gpu').adapter, ours, theirs, theirs / ours);
  },
};

for (const name of wanted.length ? wanted : Object.keys(sections)) {
  if (!Object.hasOwn(sections, name)) throw new Error(`no section ${name}; choose from ${Object.keys(sections).join(', ')}`);
  sections[name]();
}
