// Finds the clips to time, and decodes their first frames to raw files at their own size.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, readdirSync, statSync } from 'node:fs';
import { join, parse } from 'node:path';

/** How many frames of a clip are timed. @param {number} width @param {number} height @returns {number} */
const framesOf = (width, height) => (width * height > 1920 * 1088 ? 16 : 48);
const SIGNALS = { smpte2084: 'hdr10', 'arib-std-b67': 'hlg' };
/** For each rotation that ffprobe reports: the filter that makes it upright, and where left chroma then sits. */
const ROTATIONS = { '-90': ['transpose=clock', 'top'], 90: ['transpose=cclock', 'bottom'] };

/**
 * @typedef {{name: string, file: string, filters: string, signal: string, siting: string, width: number, height: number}} Clip
 * @typedef {{path: string, signal: string, siting: string, pixels: string, width: number, height: number, frames: number}} Raw
 */

/** A file itself, the videos that a corpus's manifest marks NATURAL, or a folder's files. @param {string} input @returns {string[]} */
function files(input) {
  if (!statSync(input).isDirectory()) return [input];
  const manifest = join(input, 'manifest.tsv');
  if (!existsSync(manifest)) return readdirSync(input).sort().map((name) => join(input, name));
  const rows = readFileSync(manifest, 'utf8').split('\n').filter((row) => row.startsWith('video/') && row.includes('NATURAL'));
  return rows.map((row) => join(input, row.split('\t')[0]));
}

/** The HDR clips in `input`. One that is stored on its side is also listed upright. @param {string} input @returns {Clip[]} */
export function findClips(input) {
  return files(input).flatMap((file) => {
    const probed = spawnSync('ffprobe', ['-v', 'error', '-select_streams', 'v:0', '-show_streams', '-of', 'json', `file:${file}`], { encoding: 'utf8' });
    const stream = probed.status === 0 ? JSON.parse(probed.stdout).streams[0] : undefined;
    const signal = SIGNALS[stream?.color_transfer];
    if (!signal) {
      console.log(`Left out ${parse(file).base}: it is not tagged as PQ or HLG.`);
      return [];
    }
    const { width, height, chroma_location: siting = 'left', side_data_list: sideData = [] } = stream;
    const clip = { name: parse(file).name, file, filters: 'null', signal, siting, width, height };
    const [filters, rotatedSiting] = ROTATIONS[sideData.find((data) => data.rotation)?.rotation] ?? [];
    return filters ? [clip, { ...clip, name: `${clip.name}, upright`, filters, siting: rotatedSiting, width: height, height: width }] : [clip];
  });
}

/** The Dolby Vision clips in `input` whose base layer is IPT. @param {string} input @param {string} nitwise @returns {{name: string, file: string, width: number, height: number, frames: number}[]} */
export function findIptClips(input, nitwise) {
  const videos = join(input, 'video');
  return files(existsSync(videos) ? videos : input).flatMap((file) => {
    const probed = spawnSync(nitwise, ['probe', file, '--json'], { encoding: 'utf8' });
    const { width, height, dolby_vision_rpus: rpus } = probed.status === 0 ? JSON.parse(probed.stdout) : {};
    return rpus?.profile === 5 ? [{ name: parse(file).name, file, width, height, frames: Math.min(rpus.frames, framesOf(width, height)) }] : [];
  });
}

/** @param {Clip} clip @returns {Raw} */
export function decode({ file, filters, signal, siting, width, height }) {
  const [path, pixels] = ['clip.raw', 'yuv420p10le'];
  execFileSync('ffmpeg', ['-nostdin', '-v', 'error', '-y', '-noautorotate', '-i', `file:${file}`, '-map', '0:v:0', '-vsync', 'passthrough',
    '-frames:v', `${framesOf(width, height)}`, '-vf', filters, '-pix_fmt', pixels, '-f', 'rawvideo', path]);
  const frameBytes = 2 * width * height + 4 * Math.ceil(width / 2) * Math.ceil(height / 2);
  return { path, signal, siting, pixels, width, height, frames: statSync(path).size / frameBytes };
}
