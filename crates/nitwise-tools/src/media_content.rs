//! Tells the videos and stills in a folder from its other files.

use std::path::Path;

use nitwise_media::Content;

/// A file with one of these extensions counts as failed, not as ignored, if it cannot be read.
const VIDEO_EXTENSIONS: [&str; 24] = [
    "264", "265", "3gp", "avi", "flv", "h264", "h265", "hevc", "ivf", "m2ts", "m4v", "mkv", "mov",
    "mp4", "mpeg", "mpg", "mts", "mxf", "obu", "ogv", "ts", "webm", "wmv", "y4m",
];
const STILL_EXTENSIONS: [&str; 39] = [
    "arw", "avif", "bmp", "cin", "cr2", "cr3", "dds", "dng", "dpx", "exr", "gif", "hdp", "hdr",
    "heic", "heif", "hif", "j2k", "jp2", "jpeg", "jpg", "jxl", "jxr", "nef", "orf", "pef", "pfm",
    "pgm", "png", "ppm", "psd", "qoi", "raf", "rw2", "tga", "tif", "tiff", "wdp", "webp", "xcf",
];

/// What a file is by its first bytes, or else by its extension.
pub(crate) fn media_content(path: &Path) -> Option<Content> {
    Content::of_file(path).or_else(|| {
        let own = path.extension()?;
        let named = [(Content::Video, &VIDEO_EXTENSIONS[..]), (Content::Still, &STILL_EXTENSIONS)];
        let is_listed =
            |extensions: &[&str]| extensions.iter().any(|it| own.eq_ignore_ascii_case(it));
        named.into_iter().find(|(_, extensions)| is_listed(extensions)).map(|(content, _)| content)
    })
}
