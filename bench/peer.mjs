// Times a libavfilter graph in Jellyfin's FFmpeg, on one raw frame held in memory, on one thread.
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

/**
 * @param {{path: string, signal: keyof TAGS, pixels: string, width: number, height: number}} source
 * @param {string} filters
 * @param {number} runs
 * @returns {number} the median milliseconds a frame
 */
export function timeFilters({ path, signal, pixels, width, height }, filters, runs) {
  const [frame, result, graph] = [new av.Frame(), new av.Frame(), new av.FilterGraph()];
  [frame, result, graph].forEach((object) => object.alloc());
  const isRgb = pixels.startsWith('gbr');
  [frame.colorPrimaries, frame.colorTrc, frame.colorSpace] = TAGS[signal];
  if (isRgb) frame.colorSpace = av.AVCOL_SPC_RGB;
  frame.colorRange = isRgb ? av.AVCOL_RANGE_JPEG : av.AVCOL_RANGE_MPEG;
  [frame.width, frame.height, frame.format] = [width, height, av[`AV_PIX_FMT_${pixels.toUpperCase()}`]];
  const bytes = readFileSync(path);
  must(frame.getBuffer());
  must(frame.fromBuffer(bytes));

  graph.nbThreads = 1;
  const shape = `video_size=${width}x${height}:pix_fmt=${pixels}:time_base=1/25`;
  must(graph.parse2(`buffer@source=${shape}:colorspace=${frame.colorSpace}:range=${frame.colorRange},${filters},buffersink@sink`));
  must(graph.configSync());
  const [source, sink] = [graph.getFilter('buffer@source'), graph.getFilter('buffersink@sink')];
  const times = Array.from({ length: runs + 1 }, (_, index) => {
    frame.pts = BigInt(index);
    result.unref();
    const start = performance.now();
    must(source.buffersrcAddFrameSync(frame, av.AV_BUFFERSRC_FLAG_KEEP_REF));
    must(sink.buffersinkGetFrameSync(result));
    return performance.now() - start;
  });
  [graph, result, frame].forEach((object) => object.free());
  // The frame borrowed these bytes, so they had to live until now.
  bytes.fill(0, 0, 1);
  return median(times.slice(1));
}
