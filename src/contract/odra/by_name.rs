//! Odra's fields, by the names in a schema's `storage`.

use serde_json::Value;

use super::OdraStorage;
use crate::{
    Result,
    contract::{
        Contract, ContractError, ValueError,
        schema::{Layout, Type, unknown_name},
        value_error::one_of,
    },
    types::CLValue,
};

/// Where a path leads.
enum Place<'a> {
    Value(OdraStorage, &'a Type),
    ListItem(OdraStorage, u32, &'a Type),
    ListLength(OdraStorage),
    NamedKey(&'a str, &'a Type),
    Item(&'a str, String, &'a Type),
}

impl Contract {
    /// Reads a stored value as JSON, by the schema's `storage`. `None` means that it was never set.
    ///
    /// Each step of `path` is a field's name; a mapping's or dictionary's key, written as in
    /// [`Args::text`](crate::contract::Args::text); or for a list, an index or `length`.
    pub async fn field(&self, path: &[&str]) -> Result<Option<Value>> {
        let (bytes, ty) = match self.locate(path).map_err(ContractError::StoragePath)? {
            Place::Value(place, ty) => (place.bytes().await?, ty),
            Place::ListItem(list, index, ty) => (list.list_item_bytes(index).await?, ty),
            Place::ListLength(list) => return Ok(Some(list.list_len().await?.into())),
            Place::NamedKey(name, ty) => (self.value::<CLValue>(name).await?.map(|value| value.bytes().into()), ty),
            Place::Item(dictionary, key, ty) => {
                // Odra makes a dictionary when it first uses it.
                let pinned = self.pinned().await?;
                let exists = pinned.named_keys().await?.contains_key(dictionary);
                let item = if exists { pinned.dictionary_item::<CLValue>(dictionary, &key).await? } else { None };
                (item.map(|value| value.bytes().into()), ty)
            }
        };
        let decoded = bytes.map(|bytes| self.schema().decode(ty, &bytes)).transpose();
        Ok(decoded.map_err(|error| error.within(path.join(".")))?)
    }

    fn locate(&self, path: &[&str]) -> Result<Place<'_>, ValueError> {
        let root = self.schema().storage();
        let root = root.ok_or_else(|| ValueError::new("the schema has no `storage`; read fields by their index"))?;
        let mut steps = path.iter();
        let place = self.walk(root, &mut steps);
        let taken = path[..path.len() - steps.len()].join(".");
        match place {
            Ok(_) if steps.len() > 0 => Err(ValueError::new("this is a value, with nothing under it").within(taken)),
            place => place.map_err(|error| error.within(taken)),
        }
    }

    fn walk<'a>(
        &self,
        mut layout: &'a Layout,
        steps: &mut std::slice::Iter<'_, &str>,
    ) -> Result<Place<'a>, ValueError> {
        let mut next = |what: &str| steps.next().copied().ok_or_else(|| ValueError::new(format_args!("add {what}")));
        let (mut place, names) = (self.odra(), self.client().names());
        loop {
            (place, layout) = match layout {
                Layout::Module { fields } => {
                    let names = || fields.iter().map(|field| &field.name);
                    let name = next(&format!("a field: {}", one_of(names())))?;
                    let field = fields.iter().find(|field| field.name == name);
                    let field = field.ok_or_else(|| unknown_name("field", name, names()))?;
                    (place.field(field.index), &field.layout)
                }
                Layout::Mapping { key, value } => {
                    let key = self.schema().encode_text(Some(&names), key, next(&format!("a key of type {key}"))?)?;
                    (place.raw_key(Ok(key.bytes().to_vec())), &**value)
                }
                Layout::Value { ty } => return Ok(Place::Value(place, ty)),
                Layout::Sequence { ty } => return Ok(Place::Value(place.sequence_value(), ty)),
                Layout::List { item } => {
                    return match next("an index or `length`")? {
                        "length" => Ok(Place::ListLength(place)),
                        index => match index.parse() {
                            Ok(index) => Ok(Place::ListItem(place, index, item)),
                            Err(_) => Err(ValueError::new("expected an index or `length`")),
                        },
                    };
                }
                Layout::NamedKey { named_key, ty } => return Ok(Place::NamedKey(named_key, ty)),
                Layout::Dictionary { dictionary, key, key_encoding, value } => {
                    let key = self.schema().encode_text(Some(&names), key, next(&format!("a key of type {key}"))?)?;
                    return Ok(Place::Item(dictionary, key_encoding.apply(key.bytes())?, value));
                }
                Layout::Unknown => return Err(ValueError::new("this kind of storage is not known to this SDK")),
            };
        }
    }
}
