//! Respelling the keys inside a value for a chain with no addressable entities.

use serde_json::Value;

use super::{Schema, Type, TypeDef};
use crate::types::{CLType, CLValue, Key};

impl Schema {
    /// A value that cannot be decoded is returned as it is.
    pub(in crate::contract) fn without_entity_keys(&self, ty: &Type, value: CLValue) -> CLValue {
        if !self.reachable(ty, |_| true).contains(&&Type::Simple(CLType::Key)) {
            return value;
        }
        let Ok(original) = self.decode(ty, value.bytes()) else { return value };
        let mut respelled = original.clone();
        self.respell(ty, &mut respelled);
        match (respelled != original).then(|| self.encode(ty, &respelled)) {
            Some(Ok(encoded)) => CLValue::from_parts(value.cl_type().clone(), encoded.bytes()),
            _ => value,
        }
    }

    /// `json` is in the form that [`decode`](Self::decode) gives.
    fn respell(&self, ty: &Type, json: &mut Value) {
        let member = |json: &mut Value, name: &str, ty: &Type| {
            if let Some(inner) = json.get_mut(name) {
                self.respell(ty, inner);
            }
        };
        match (ty, json) {
            (Type::Simple(CLType::Key), Value::String(text)) => {
                if let Ok(key) = text.parse::<Key>() {
                    *text = key.without_entities().to_string();
                }
            }
            (Type::Option(inner), json) if inner.is_nullable() => member(json, "Some", inner),
            (Type::Option(inner), json) => self.respell(inner, json),
            (Type::Result { ok, err }, json) => {
                member(json, "Ok", ok);
                member(json, "Err", err);
            }
            (Type::List(item), Value::Array(items)) => items.iter_mut().for_each(|json| self.respell(item, json)),
            (Type::Tuple(types), Value::Array(items)) => {
                for (ty, json) in types.iter().zip(items) {
                    self.respell(ty, json);
                }
            }
            (Type::Map { key, value }, Value::Array(entries)) => {
                for entry in entries {
                    member(entry, "key", key);
                    member(entry, "value", value);
                }
            }
            (Type::Named(name), json) => match self.definition(name) {
                Some(TypeDef::Struct { members, .. }) => members.iter().for_each(|it| member(json, &it.name, &it.ty)),
                Some(TypeDef::Enum { variants, .. }) => variants.iter().for_each(|it| member(json, &it.name, &it.ty)),
                None => {}
            },
            _ => {}
        }
    }
}
