//! The files in a tree, and the names of their outputs.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, ensure};
use nitwise_media::{Content, Destination, OutputOptions};

/// Files with these names are meant as media, so one that cannot be read is a failure.
const VIDEO_EXTENSIONS: [&str; 24] = [
    "264", "265", "3gp", "avi", "flv", "h264", "h265", "hevc", "ivf", "m2ts", "m4v", "mkv", "mov",
    "mp4", "mpeg", "mpg", "mts", "mxf", "obu", "ogv", "ts", "webm", "wmv", "y4m",
];
const STILL_EXTENSIONS: [&str; 17] = [
    "avif", "bmp", "dng", "dpx", "exr", "gif", "hdr", "heic", "heif", "hif", "jpeg", "jpg", "jxl",
    "png", "tif", "tiff", "webp",
];

/// Both paths are relative to their trees.
#[derive(Debug)]
pub(super) struct Entry {
    pub(super) source: PathBuf,
    pub(super) target: PathBuf,
    pub(super) is_media: bool,
    pub(super) is_still: bool,
    /// Whether it keeps its old extension too, to tell it from a namesake.
    is_parted: bool,
}

pub(super) struct Naming<'a> {
    video: Option<&'a str>,
    still: Option<&'a str>,
    is_hdr: bool,
}

impl<'a> Naming<'a> {
    pub(super) fn new(
        video: Option<&'a str>,
        still: Option<&'a str>,
        options: &OutputOptions,
    ) -> Result<Naming<'a>> {
        let [video, still] =
            [video, still].map(|extension| extension.map(|text| text.trim_start_matches('.')));
        for extension in [video, still].into_iter().flatten() {
            ensure!(
                extension.chars().all(char::is_alphanumeric),
                "{extension:?} is not an extension"
            );
            Destination::literal(format!("*.{extension}"), &OutputOptions::default())?;
        }
        Ok(Naming {
            video,
            still,
            is_hdr: options.to.over(nitwise::Signal::SRGB).transfer.is_hdr(),
        })
    }

    fn entry(&self, root: &Path, source: PathBuf) -> Entry {
        let own = source.extension().and_then(|extension| extension.to_str()).unwrap_or_default();
        let lower = own.to_lowercase();
        let named = [(Content::Video, &VIDEO_EXTENSIONS[..]), (Content::Still, &STILL_EXTENSIONS)];
        let named = named.into_iter().find(|(_, extensions)| extensions.contains(&&*lower));
        let content = Content::of_file(root.join(&source)).or(named.map(|(content, _)| content));
        let is_still = content == Some(Content::Still);
        let extension = match (is_still, &*lower) {
            (true, "jpg" | "jpeg") if !self.is_hdr => self.still.unwrap_or(own),
            (true, _) => self.still.unwrap_or("png"),
            (false, "mov" | "mkv" | "webm" | "mp4") => self.video.unwrap_or(own),
            // Their sound is often of a kind that MP4 cannot hold.
            (false, "avi" | "flv" | "m2ts" | "mxf" | "ogv" | "wmv") => self.video.unwrap_or("mkv"),
            (false, _) => self.video.unwrap_or("mp4"),
        };
        Entry {
            target: source.with_extension(extension),
            source,
            is_media: content.is_some(),
            is_still,
            is_parted: false,
        }
    }
}

pub(super) struct Tree {
    pub(super) entries: Vec<Entry>,
    /// The folders within it that could not be listed.
    pub(super) unreadable: Vec<(PathBuf, Error)>,
}

impl Tree {
    /// Leaves out hidden files, links to folders, and `output` if it lies within.
    pub(super) fn walk(input: &Path, output: &Path, naming: &Naming<'_>) -> Result<Tree> {
        let name = || output.display().to_string();
        ensure!(
            output != Path::new("-") && !output.is_file(),
            "{}: a folder's output must be a folder",
            name()
        );
        fs::create_dir_all(output).with_context(name)?;
        let (real_input, real_output) = (input.canonicalize()?, output.canonicalize()?);
        ensure!(
            real_input != real_output,
            "{}: this is the input, which is never overwritten; name another folder",
            name()
        );

        let mut tree = Tree { entries: Vec::new(), unreadable: Vec::new() };
        let mut folders = vec![PathBuf::new()];
        while let Some(folder) = folders.pop() {
            let path = input.join(&folder);
            let children = fs::read_dir(&path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
            let children =
                children.with_context(|| path.display().to_string()).unwrap_or_else(|error| {
                    tree.unreadable.push((folder.clone(), error));
                    Vec::new()
                });
            for child in children
                .iter()
                .filter(|child| !child.file_name().as_encoded_bytes().starts_with(b"."))
            {
                let (relative, path) = (folder.join(child.file_name()), child.path());
                if child.file_type().is_ok_and(|kind| kind.is_dir()) {
                    folders.extend(
                        Some(relative).filter(|relative| real_input.join(relative) != real_output),
                    );
                } else if path.is_file() || !path.exists() {
                    tree.entries.push(naming.entry(input, relative));
                }
            }
        }
        tree.entries.sort_by(|a, b| a.source.cmp(&b.source));
        tree.part_namesakes();
        Ok(tree)
    }

    /// Pairs of a file whose output exists, and a namesake that has none. That output is the
    /// namesake's if the first file came later.
    pub(super) fn doubtful(&self, output: &Path) -> impl Iterator<Item = [&Entry; 2]> {
        let waiting = self
            .entries
            .iter()
            .filter(|entry| entry.is_parted && !output.join(&entry.target).exists());
        waiting.filter_map(move |namesake| {
            let usual = namesake.source.with_extension(namesake.target.extension()?);
            let at = self.entries.binary_search_by(|entry| entry.source.cmp(&usual)).ok()?;
            output.join(&self.entries[at].target).exists().then_some([&self.entries[at], namesake])
        })
    }

    /// `a.exr` and `a.hdr` would both be `a.png`, so they become `a.exr.png` and `a.hdr.png`.
    fn part_namesakes(&mut self) {
        // Some file systems do not tell letter cases apart.
        let key = |path: &Path| path.as_os_str().to_ascii_lowercase();
        let mut claims = HashMap::new();
        for entry in self.entries.iter().filter(|entry| entry.is_media) {
            *claims.entry(key(&entry.target)).or_insert(0) += 1;
        }
        for Entry { source, target, is_parted, .. } in
            self.entries.iter_mut().filter(|entry| entry.is_media)
        {
            if claims[&key(target)] == 1 || source == target {
                continue;
            }
            let mut longer = source.clone();
            while longer == *source || claims.contains_key(&key(&longer)) {
                longer.add_extension(target.extension().unwrap_or_default());
            }
            claims.insert(key(&longer), 1);
            (*target, *is_parted) = (longer, true);
        }
    }
}
