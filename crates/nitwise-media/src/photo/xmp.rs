//! Reads and writes XMP packets (ISO 16684-1), as a list of top-level properties.

use std::collections::BTreeSet;

use roxmltree::{Document, Node, ParsingOptions};

const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
const XML: &str = "http://www.w3.org/XML/1998/namespace";
const PACKET_START: &str = "<?xpacket begin=\"\u{FEFF}\" id=\"W5M0MpCehiHzreSzNTczkc9d\"?>";
const PACKET_END: &str = "<?xpacket end=\"w\"?>";
pub(crate) const MAX_PACKET_BYTES: usize = 16 << 20;
const MAX_NODES: u32 = 200_000;
const MAX_DEPTH: usize = 64;
const MAX_ATTRIBUTES: usize = 2048;
const MAX_NAMESPACES: usize = 256;

#[derive(Clone, Debug)]
struct Name {
    /// An index into [`Xmp::namespaces`].
    namespace: usize,
    local: String,
}

/// An XML element. A property that was an attribute becomes an element with only text.
#[derive(Clone, Debug)]
struct Element {
    name: Name,
    attributes: Vec<(Name, String)>,
    children: Vec<Element>,
    text: String,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Xmp {
    /// Each namespace's URI and prefix.
    namespaces: Vec<(String, String)>,
    properties: Vec<Element>,
}

impl Xmp {
    /// Returns `None` if the packet is malformed, or over a limit.
    pub(crate) fn parse(packet: &[u8]) -> Option<Xmp> {
        let mut xmp = Xmp::default();
        xmp.extend(packet).map(|()| xmp)
    }

    /// Adds the properties of another packet, such as JPEG's extended XMP.
    pub(crate) fn extend(&mut self, packet: &[u8]) -> Option<()> {
        let text = String::from_utf8_lossy(packet.get(..=memchr::memrchr(b'>', packet)?)?);
        let text = &text[text.find('<')?..];
        check_limits(text)?;
        let options = ParsingOptions { nodes_limit: MAX_NODES, ..ParsingOptions::default() };
        let document = Document::parse_with_options(text, options).ok()?;
        let root = document.descendants().find(|node| node.has_tag_name((RDF, "RDF")))?;
        for node in root.children().filter(Node::is_element) {
            let description = self.element(node)?;
            for (name, text) in description.attributes {
                if ![RDF, XML, ""].contains(&self.uri(&name)) {
                    let (attributes, children) = Default::default();
                    self.properties.push(Element { name, attributes, children, text });
                }
            }
            self.properties.extend(description.children);
        }
        let mut seen = BTreeSet::new();
        self.properties
            .retain(|Element { name, .. }| seen.insert((name.namespace, name.local.clone())));
        Some(())
    }

    fn element(&mut self, node: Node<'_, '_>) -> Option<Element> {
        let name = self.name(node, node.tag_name().namespace(), node.tag_name().name())?;
        let attributes = node.attributes().map(|attribute| {
            let name = self.name(node, attribute.namespace(), attribute.name())?;
            Some((name, attribute.value().to_owned()))
        });
        let attributes = attributes.collect::<Option<_>>()?;
        let children = node.children().filter(Node::is_element).map(|child| self.element(child));
        let children: Vec<_> = children.collect::<Option<_>>()?;
        let texts = node.children().filter(|child| child.is_text() && children.is_empty());
        Some(Element {
            name,
            attributes,
            text: texts.filter_map(|text| text.text()).collect(),
            children,
        })
    }

    fn name(&mut self, node: Node<'_, '_>, uri: Option<&str>, local: &str) -> Option<Name> {
        let uri = uri.unwrap_or_default();
        let namespace = self.index_of(uri).unwrap_or(self.namespaces.len());
        if namespace == self.namespaces.len() {
            let mut prefix = match uri {
                "" => String::new(),
                RDF => "rdf".to_owned(),
                XML => "xml".to_owned(),
                _ => node.lookup_prefix(uri).filter(|own| *own != "rdf").unwrap_or("ns").to_owned(),
            };
            while self.namespaces.iter().any(|(_, taken)| *taken == prefix) {
                prefix.push('_');
            }
            self.namespaces.push((uri.to_owned(), prefix));
        }
        let is_within_limits = namespace < MAX_NAMESPACES && uri.len() < 1024;
        is_within_limits.then(|| Name { namespace, local: local.to_owned() })
    }

    fn index_of(&self, uri: &str) -> Option<usize> {
        self.namespaces.iter().position(|(known, _)| known == uri)
    }

    fn uri(&self, name: &Name) -> &str {
        &self.namespaces[name.namespace].0
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.properties.is_empty()
    }

    pub(crate) fn uses(&self, uri: &str) -> bool {
        self.properties.iter().any(|property| self.uri(&property.name) == uri)
    }

    /// The value of a property, or each value if it is a list.
    pub(crate) fn values(&self, uri: &str, local: &str) -> Vec<&str> {
        let is_it = |Element { name, .. }: &&Element| name.local == local && self.uri(name) == uri;
        let Some(property) = self.properties.iter().find(is_it) else { return Vec::new() };
        let items = property.children.iter().flat_map(|list| &list.children);
        let texts = [property].into_iter().chain(items).map(|element| element.text.trim());
        texts.filter(|text| !text.is_empty()).collect()
    }

    /// Removes the properties that `is_removed` picks by URI and name. Returns whether there were any.
    pub(super) fn remove(&mut self, is_removed: impl Fn(&str, &str) -> bool) -> bool {
        let (count, namespaces) = (self.properties.len(), &self.namespaces);
        let is_kept = |name: &Name| !is_removed(&namespaces[name.namespace].0, &name.local);
        self.properties.retain(|property| is_kept(&property.name));
        self.properties.len() < count
    }

    /// Removes the largest properties until [`to_packet`](Xmp::to_packet) gives at most `room` bytes.
    /// Returns their names.
    pub(crate) fn shrink_to(&mut self, room: usize, first: &str) -> Vec<String> {
        let length = |property: &Element| self.xml(property, &mut BTreeSet::new()).len();
        let mut by_length = Vec::from_iter(self.properties.iter().map(length).zip(0..));
        by_length.sort_unstable();
        let (mut excess, mut removed) =
            (self.to_packet(first).len().saturating_sub(room), BTreeSet::new());
        while let Some((length, index)) = by_length.pop().filter(|_| excess > 0) {
            excess = excess.saturating_sub(length);
            removed.insert(index);
        }
        let mut indices = 0_usize..;
        let is_removed =
            |_: &mut Element| indices.next().is_some_and(|index| removed.contains(&index));
        self.properties.extract_if(.., is_removed).map(|property| property.name.local).collect()
    }

    /// Changes the numbers named `fields` in each structure of namespace `uri` that has them all,
    /// within the properties of the namespace `within`.
    pub(super) fn edit_numbers<const N: usize>(
        &mut self,
        [within, uri]: [&str; 2],
        fields: [&str; N],
        edit: impl Fn([f64; N]) -> [f64; N],
    ) -> Option<()> {
        let (within, namespace) = (self.index_of(within)?, self.index_of(uri)?);
        let mut pending = Vec::from_iter(&mut self.properties);
        pending.retain(|property| property.name.namespace == within);
        while let Some(element) = pending.pop() {
            let found = fields.map(|field| element.field(namespace, field)?.trim().parse().ok());
            if !found.contains(&None) {
                for (field, value) in
                    fields.into_iter().zip(edit(found.map(Option::unwrap_or_default)))
                {
                    *element.field(namespace, field)? = value.to_string();
                }
            }
            pending.extend(&mut element.children);
        }
        Some(())
    }

    /// Writes a packet. `first` is the XML of another `rdf:Description`, or is empty.
    pub(crate) fn to_packet(&self, first: &str) -> Vec<u8> {
        let mut used = BTreeSet::new();
        let properties = String::from_iter(self.properties.iter().map(|p| self.xml(p, &mut used)));
        let declared = used.into_iter().map(|index| &self.namespaces[index]);
        let declared = declared.filter(|(uri, _)| ![RDF, XML, ""].contains(&&**uri));
        let declared =
            declared.map(|(uri, prefix)| format!(" xmlns:{prefix}=\"{}\"", escaped(uri)));
        let own = match (self.is_empty(), String::from_iter(declared)) {
            (true, _) => String::new(),
            (false, declared) => {
                format!("<rdf:Description rdf:about=\"\"{declared}>{properties}</rdf:Description>")
            }
        };
        let rdf = format!("<rdf:RDF xmlns:rdf=\"{RDF}\">{first}{own}</rdf:RDF>");
        let meta = format!("<x:xmpmeta xmlns:x=\"adobe:ns:meta/\">{rdf}</x:xmpmeta>");
        // A packet with only a gain map's description is bare, as Android's cameras write it.
        if self.is_empty() { meta } else { format!("{PACKET_START}{meta}{PACKET_END}") }
            .into_bytes()
    }

    /// An element's XML. The namespaces that it needs are added to `used`.
    fn xml(&self, element: &Element, used: &mut BTreeSet<usize>) -> String {
        let mut qualified = |Name { namespace, local }: &Name| {
            used.insert(*namespace);
            match &*self.namespaces[*namespace].1 {
                "" => local.clone(),
                prefix => format!("{prefix}:{local}"),
            }
        };
        let name = qualified(&element.name);
        let attribute =
            |(name, value): &(_, String)| format!(" {}=\"{}\"", qualified(name), escaped(value));
        let attributes = String::from_iter(element.attributes.iter().map(attribute));
        let children =
            String::from_iter(element.children.iter().map(|child| self.xml(child, used)));
        format!("<{name}{attributes}>{children}{}</{name}>", escaped(&element.text))
    }
}

impl Element {
    /// The text of a field of this structure, which is an attribute or an element.
    fn field(&mut self, namespace: usize, local: &str) -> Option<&mut String> {
        let attributes = self.attributes.iter_mut().map(|(name, value)| (&*name, value));
        let children = self.children.iter_mut().map(|child| (&child.name, &mut child.text));
        let mut fields = attributes.chain(children);
        fields
            .find(|(name, _)| name.namespace == namespace && name.local == local)
            .map(|field| field.1)
    }
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// The XML parser recurses for each level, and compares every pair of a tag's attributes.
fn check_limits(text: &str) -> Option<()> {
    let (mut rest, mut depth) = (text, 0_usize);
    while let Some((_, tag)) = rest.split_once('<') {
        let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
        if let Some((start, end)) = skipped.into_iter().find(|(start, _)| tag.starts_with(start)) {
            rest = tag[start.len()..].split_once(end)?.1;
            continue;
        }
        let (mut quote, mut attributes) = (None, 0);
        let end = tag.bytes().position(|byte| {
            match (quote, byte) {
                (None, b'"' | b'\'') => (quote, attributes) = (Some(byte), attributes + 1),
                (Some(open), _) if open == byte => quote = None,
                _ => {}
            }
            quote.is_none() && byte == b'>'
        })?;
        depth = match tag.starts_with('/') {
            true => depth.checked_sub(1)?,
            false => depth + usize::from(!tag[..end].ends_with('/')),
        };
        (depth <= MAX_DEPTH && attributes <= MAX_ATTRIBUTES).then_some(())?;
        rest = &tag[end..];
    }
    (text.len() <= MAX_PACKET_BYTES).then_some(())
}
