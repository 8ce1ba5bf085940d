//! Lists the files in a tree, and names their outputs.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use nitwise_media::{Content, Destination, OutputOptions};

use crate::error::{Error, Result};
use crate::media_content::media_content;

/// One input and its output, each relative to its tree.
#[derive(Debug)]
pub(super) struct Entry {
    /// The root of the input's tree.
    pub(super) root: PathBuf,
    pub(super) source: PathBuf,
    pub(super) target: PathBuf,
    pub(super) is_media: bool,
    pub(super) is_still: bool,
    /// Whether `target` keeps the input's extension too, to avoid a name collision.
    has_double_extension: bool,
    /// Other inputs that an existing `target` may have been made from, in an earlier run.
    pub(super) other_possible_sources: Vec<PathBuf>,
}

/// The rules for an output's extension.
pub(super) struct Naming<'a> {
    video: Option<&'a str>,
    still: Option<&'a str>,
    is_hdr: bool,
    has_gain_map: bool,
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
            if !extension.chars().all(char::is_alphanumeric) {
                return Err(Error::Invalid(format!("{extension:?} is not an extension")));
            }
            Destination::literal(format!("*.{extension}"), &OutputOptions::default())?;
        }
        Ok(Naming {
            video,
            still,
            has_gain_map: options.gain_map,
            is_hdr: options.to.over(nitwise::Signal::SRGB).transfer.is_hdr(),
        })
    }

    fn entry(&self, root: &Path, source: PathBuf) -> Entry {
        let own = source.extension().and_then(|extension| extension.to_str()).unwrap_or_default();
        let lower = own.to_lowercase();
        let content = media_content(&root.join(&source));
        let is_still = content == Some(Content::Still);
        let extension = match (is_still, &*lower) {
            (true, "jpg" | "jpeg") if !self.is_hdr => self.still.unwrap_or(own),
            (true, _) if self.has_gain_map => self.still.unwrap_or("jpg"),
            (true, _) => self.still.unwrap_or("png"),
            (false, "mov" | "mkv" | "webm" | "mp4") => self.video.unwrap_or(own),
            // These often have audio that would have to be re-encoded for MP4.
            (false, "avi" | "flv" | "m2ts" | "mxf" | "ogv" | "wmv") => self.video.unwrap_or("mkv"),
            (false, _) => self.video.unwrap_or("mp4"),
        };
        Entry {
            root: root.to_owned(),
            target: source.with_extension(extension),
            source,
            is_media: content.is_some(),
            is_still,
            has_double_extension: false,
            other_possible_sources: Vec::new(),
        }
    }
}

pub(super) struct Tree {
    pub(super) entries: Vec<Entry>,
    /// The subfolders that could not be listed: each one's root, and its path from there.
    pub(super) unreadable: Vec<(PathBuf, PathBuf, Error)>,
}

impl Tree {
    /// Lists `starts`: files or folders, each as a root and a path from there, which the output keeps.
    /// Inside folders it skips hidden files, symbolic links to folders, and `output`.
    pub(super) fn walk(
        starts: &[(&Path, &Path)],
        output: &Path,
        naming: &Naming<'_>,
    ) -> Result<Tree> {
        if output == "-" || output.is_file() {
            return Err(Error::invalid_file(output, "a folder's output must be a folder"));
        }
        fs::create_dir_all(output).map_err(|error| Error::in_file(output, error))?;
        let real = |path: &Path| path.canonicalize().map_err(|error| Error::in_file(path, error));
        let (real_output, mut folders) = (real(output)?, Vec::new());
        let mut tree = Tree { entries: Vec::new(), unreadable: Vec::new() };
        for &(root, start) in starts {
            let real_input = real(&Path::new(".").join(root))?;
            if real_input == real_output {
                let message =
                    "this is the input's folder, which is never overwritten; name another";
                return Err(Error::invalid_file(output, message));
            } else if root.join(start).is_dir() {
                folders.push((root, real_input, start.to_owned()));
            } else {
                // A file that is named must convert or fail, whatever it seems to be.
                tree.entries.push(Entry { is_media: true, ..naming.entry(root, start.to_owned()) });
            }
        }
        while let Some((input, real_input, folder)) = folders.pop() {
            let path = input.join(&folder);
            let children = fs::read_dir(&path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
            let children = children.unwrap_or_else(|error| {
                tree.unreadable.push((
                    input.to_owned(),
                    folder.clone(),
                    Error::in_file(&path, error),
                ));
                Vec::new()
            });
            for child in children
                .iter()
                .filter(|child| !child.file_name().as_encoded_bytes().starts_with(b"."))
            {
                let (relative, path) = (folder.join(child.file_name()), child.path());
                if child.file_type().is_ok_and(|kind| kind.is_dir()) {
                    if real_input.join(&relative) != real_output {
                        folders.push((input, real_input.clone(), relative));
                    }
                } else if path.is_file() || !path.exists() {
                    tree.entries.push(naming.entry(input, relative));
                }
            }
        }
        tree.entries.sort_by(|a, b| a.source.cmp(&b.source));
        if let Some([one, other]) = tree.entries.array_windows().find(|[a, b]| a.source == b.source)
        {
            let other = other.root.join(&other.source);
            let message = format!("{} has the same name, and so the same output", other.display());
            return Err(Error::invalid_file(&one.root.join(&one.source), &message));
        }
        tree.resolve_name_collisions();
        tree.find_ambiguous_outputs(output);
        Ok(tree)
    }

    /// If `a.ts` was converted to `a.mp4` and an input `a.mp4` is added later, the existing output
    /// seems to be the new file's. The sign is that `a.ts.mp4` does not exist yet.
    fn find_ambiguous_outputs(&mut self, output: &Path) {
        let entries = &self.entries;
        let pending = entries
            .iter()
            .filter(|entry| entry.has_double_extension && !output.join(&entry.target).exists());
        let ambiguous = Vec::from_iter(pending.filter_map(|renamed| {
            let plain_name = renamed.source.with_extension(renamed.target.extension()?);
            let index = entries.binary_search_by(|entry| entry.source.cmp(&plain_name)).ok()?;
            Some((index, renamed.source.clone()))
        }));
        for (index, source) in ambiguous {
            self.entries[index].other_possible_sources.push(source);
        }
    }

    /// `a.exr` and `a.hdr` would both be `a.png`, so they become `a.exr.png` and `a.hdr.png`.
    fn resolve_name_collisions(&mut self) {
        // Some file systems are case-insensitive.
        let key = |path: &Path| path.as_os_str().to_ascii_lowercase();
        let mut uses = HashMap::new();
        for entry in self.entries.iter().filter(|entry| entry.is_media) {
            *uses.entry(key(&entry.target)).or_insert(0) += 1;
        }
        for Entry { source, target, has_double_extension, .. } in
            self.entries.iter_mut().filter(|entry| entry.is_media)
        {
            if uses[&key(target)] == 1 || source == target {
                continue;
            }
            let mut longer = source.clone();
            while longer == *source || uses.contains_key(&key(&longer)) {
                longer.add_extension(target.extension().unwrap_or_default());
            }
            uses.insert(key(&longer), 1);
            (*target, *has_double_extension) = (longer, true);
        }
    }
}
