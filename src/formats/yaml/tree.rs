//! The visitor that builds the tree.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, EnumAccess, MapAccess, SeqAccess, Visitor};

use super::{Node, NodeId, Value};
use crate::formats::limits;
use crate::formats::wording::grouped;

/// How often aliases may repeat a text on average, beyond [`FREE_REPEATS`].
const REPEATS: usize = 20;

/// Bytes and values that aliases may add to a file of any size.
const FREE_REPEATS: usize = 1 << 20;

/// The tree of the one document in `text`. Its nodes carry the id `document`.
pub(super) fn parse(text: &str, document: u32) -> Result<Node, serde_yaml::Error> {
    Builder::new(text, document, None).document(text)
}

/// The byte at which the node with `ordinal` starts, and its text if it has one.
pub(super) fn find(text: &str, ordinal: u32) -> Option<(usize, Option<String>)> {
    let mut builder = Builder::new(text, 0, Some(ordinal));
    let location = builder.document(text).err()?.location()?;
    Some((location.index(), builder.found))
}

struct Builder {
    document: u32,
    next: u32,
    sought: Option<u32>,
    found: Option<String>,
    /// What is left to spend on nodes and their text, which aliases can multiply without end.
    allowance: usize,
}

impl Builder {
    fn new(text: &str, document: u32, sought: Option<u32>) -> Self {
        Self {
            document,
            next: 0,
            sought,
            found: None,
            allowance: (text.len().saturating_mul(REPEATS) + FREE_REPEATS)
                .min(2 * limits::YAML_BYTES),
        }
    }

    fn document(&mut self, text: &str) -> Result<Node, serde_yaml::Error> {
        let mut documents = serde_yaml::Deserializer::from_str(text);
        let Some(first) = documents.next() else {
            return self.leaf(Value::Empty);
        };
        let root = (&mut *self).deserialize(first)?;
        // A closing `---` starts a document too, but an empty one.
        for document in documents {
            document.deserialize_any(NothingMore)?;
        }
        Ok(root)
    }

    fn enter<E: de::Error>(&mut self, bytes: usize) -> Result<NodeId, E> {
        if self.sought == Some(self.next) {
            return Err(E::custom("found"));
        }
        if self.next as usize >= limits::YAML_VALUES {
            let limit = grouped(limits::YAML_VALUES);
            return Err(E::custom(format!("over the limit of {limit} values")));
        }
        let left = self.allowance.checked_sub(bytes + 1);
        self.allowance = left.ok_or_else(|| E::custom("aliases repeat beyond the limit"))?;
        self.next += 1;
        Ok(NodeId {
            document: self.document,
            ordinal: self.next - 1,
        })
    }

    fn leaf<E: de::Error>(&mut self, value: Value) -> Result<Node, E> {
        let bytes = match &value {
            Value::Text(text) => text.len(),
            _ => 0,
        };
        let id = self.enter(bytes)?;
        Ok(Node { id, value })
    }
}

impl<'de> DeserializeSeed<'de> for &mut Builder {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Builder {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a number, text, a list or a mapping")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Node, E> {
        self.leaf(Value::Empty)
    }

    fn visit_none<E: de::Error>(self) -> Result<Node, E> {
        self.leaf(Value::Empty)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<Node, E> {
        self.visit_str(&value.to_string())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Node, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Node, E> {
        self.visit_f64(value as f64)
    }

    fn visit_i128<E: de::Error>(self, value: i128) -> Result<Node, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u128<E: de::Error>(self, value: u128) -> Result<Node, E> {
        self.visit_f64(value as f64)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Node, E> {
        if value.is_nan() {
            return Err(E::custom("NaN is not allowed as a value"));
        }
        self.leaf(Value::Number(value))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Node, E> {
        if self.sought == Some(self.next) {
            self.found = Some(text.to_owned());
        }
        self.leaf(Value::Text(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Node, A::Error> {
        let id = self.enter(0)?;
        let mut items = Vec::new();
        while let Some(item) = access.next_element_seed(&mut *self)? {
            items.push(item);
        }
        let value = Value::List(items.into());
        Ok(Node { id, value })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Node, A::Error> {
        let id = self.enter(0)?;
        let mut entries = Vec::new();
        while let Some(key) = access.next_key_seed(&mut *self)? {
            entries.push((key, access.next_value_seed(&mut *self)?));
        }
        let value = Value::Map(entries.into());
        Ok(Node { id, value })
    }

    fn visit_enum<A: EnumAccess<'de>>(self, _: A) -> Result<Node, A::Error> {
        let message = "a leading `!` makes a YAML tag, and tags have no meaning here";
        Err(de::Error::custom(message))
    }
}

/// Accepts only an empty document.
struct NothingMore;

impl Visitor<'_> for NothingMore {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(super::traps::ONE_DOCUMENT)
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        Ok(())
    }
}
