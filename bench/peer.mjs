// Times a libavfilter graph in Jellyfin's FFmpeg, on raw frames held in memory, on one thread.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

const av = await import(pathToFileURL(createRequire(`${process.cwd()}/`).resolve('node-av')).href);
av.Log.setLevel(av.AV_LOG_ERROR);

const TAGS = {
  hdr10: [av.AVCOL_PRI_BT2020, av.AVCOL_TRC_SMPTE2084, av.AVCOL_SPC_BT2020_NCL],
  hlg: [av.AVCOL_PRI_BT2020, av.AVCOL_TRC_ARIB_STD_B67, av.AVCOL_SPC_BT2020_NCL],
  sdr: [av.AVCOL_PRI_BT709, av.AVCOL_TRC_BT709, av.AVCOL_SPC_BT709],
};

/** @param {number[]} values @returns {number} */
export const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];

/** @param {number} status */
const must = (status) => av.FFmpegError.throwIfError(status, 'FFmpeg');

/** The first `count` frames of a Dolby Vision clip, each with its RPU. @param {string} file @param {number} count @returns {object[]} */
export function decodeWithRpus(file, count) {
  const [input, frames] = [av.Demuxer.openSync(file), []];
  const decoder = av.Decoder.createSync(input.video());
  for (const frame of decoder.framesSync(input.packetsSync(input.video().index))) {
    if (!frame?.getSideData(av.AV_FRAME_DATA_DOVI_METADATA)) throw new Error(`the peer found no RPU in ${file}`);
    // Jellyfin's own command sets these tags too.
    [frame.colorPrimaries, frame.colorTrc, frame.colorSpace] = TAGS.hdr10;
    if (frames.push(frame) === count) break;
  }
  decoder.close();
  input.closeSync();
  return frames;
}

/**
 * @param {{path: string, signal: keyof TAGS, pixels: string, width: number, height: number, frames: number, decoded?: object[]}} source
 * @param {string} filters
 * @returns {number} the mean milliseconds a frame, over the frames that `nitwise bench` times
 */
export function timeFilters({ path, signal, pixels, width, height, frames: count, decoded }, filters) {
  const [result, graph] = [new av.Frame(), new av.FilterGraph()];
  [result, graph].forEach((object) => object.alloc());
  const [bytes, isRgb] = [decoded ? Buffer.alloc(1) : readFileSync(path), pixels.startsWith('gbr')];
  const frames = decoded ?? Array.from({ length: count }, (_, index) => {
    const frame = new av.Frame();
    frame.alloc();
    [frame.colorPrimaries, frame.colorTrc, frame.colorSpace] = TAGS[signal];
    if (isRgb) frame.colorSpace = av.AVCOL_SPC_RGB;
    frame.colorRange = isRgb ? av.AVCOL_RANGE_JPEG : av.AVCOL_RANGE_MPEG;
    [frame.width, frame.height, frame.format] = [width, height, av[`AV_PIX_FMT_${pixels.toUpperCase()}`]];
    must(frame.getBuffer());
    must(frame.fromBuffer(bytes.subarray(index * bytes.length / count, (index + 1) * bytes.length / count)));
    return frame;
  });

  graph.nbThreads = 1;
  const shape = `video_size=${width}x${height}:pix_fmt=${pixels}:time_base=1/25`;
  must(graph.parse2(`buffer@source=${shape}:colorspace=${frames[0].colorSpace}:range=${frames[0].colorRange},${filters},buffersink@sink`));
  must(graph.configSync());
  const [source, sink] = [graph.getFilter('buffer@source'), graph.getFilter('buffersink@sink')];
  const times = [...frames, frames[0]].map((frame, index) => {
    frame.pts = BigInt(index);
    result.unref();
    const start = performance.now();
    must(source.buffersrcAddFrameSync(frame, av.AV_BUFFERSRC_FLAG_KEEP_REF));
    must(sink.buffersinkGetFrameSync(result));
    return performance.now() - start;
  });
  [graph, result, ...(decoded ? [] : frames)].forEach((object) => object.free());
  // The frames borrowed these bytes, so they had to live until now.
  bytes.fill(0, 0, 1);
  return times.slice(1).reduce((sum, time) => sum + time) / count;
}
