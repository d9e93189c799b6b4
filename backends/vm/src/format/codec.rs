//! How numbers, lists and records are written as bytes.

use super::LoadError;

pub trait Codec: Sized {
    fn encode(&self, out: &mut Vec<u8>);
    fn decode(reader: &mut Reader) -> Result<Self, LoadError>;
}

/// The bytes that are still to be read.
pub struct Reader<'a>(pub &'a [u8]);

impl Reader<'_> {
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], LoadError> {
        let (head, rest) = self.0.split_first_chunk().ok_or(LoadError::Truncated)?;
        self.0 = rest;
        Ok(*head)
    }
}

pub fn unknown(what: &str, code: u8) -> LoadError {
    LoadError::Invalid(format!("there is no {what} {code}"))
}

/// Declares structs that are written as their fields in order.
macro_rules! records {
    ($($(#[$doc:meta])* pub struct $name:ident { $($(#[$field_doc:meta])* $vis:vis $field:ident: $ty:ty,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $name { $($(#[$field_doc])* $vis $field: $ty,)* }

        impl Codec for $name {
            fn encode(&self, out: &mut Vec<u8>) {
                $(self.$field.encode(out);)*
            }

            fn decode(reader: &mut Reader) -> Result<Self, LoadError> {
                Ok($name { $($field: Codec::decode(reader)?,)* })
            }
        }
    )*};
}
pub(super) use records;

impl Codec for u8 {
    fn encode(&self, out: &mut Vec<u8>) {
        out.push(*self);
    }

    fn decode(reader: &mut Reader) -> Result<u8, LoadError> {
        reader.array().map(u8::from_le_bytes)
    }
}

/// LEB128: seven bits a byte, the lowest first. The top bit says that more bytes follow.
impl Codec for u32 {
    fn encode(&self, out: &mut Vec<u8>) {
        let mut rest = *self;
        while rest >= 0x80 {
            out.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        out.push(rest as u8);
    }

    fn decode(reader: &mut Reader) -> Result<u32, LoadError> {
        let mut number = 0u64;
        for shift in (0..32).step_by(7) {
            let byte = u8::decode(reader)?;
            number |= u64::from(byte & 0x7f) << shift;
            let is_last = byte < 0x80;
            if is_last && let Ok(number) = u32::try_from(number) {
                return Ok(number);
            }
        }
        Err(LoadError::Invalid(
            "a number has more than 32 bits".to_owned(),
        ))
    }
}

/// Zigzag encoding: the sign goes into the lowest bit, so that small negative numbers are short.
impl Codec for i32 {
    fn encode(&self, out: &mut Vec<u8>) {
        ((self << 1) ^ (self >> 31)).cast_unsigned().encode(out);
    }

    fn decode(reader: &mut Reader) -> Result<i32, LoadError> {
        u32::decode(reader).map(|n| ((n >> 1) ^ (n & 1).wrapping_neg()).cast_signed())
    }
}

impl Codec for Option<u32> {
    fn encode(&self, out: &mut Vec<u8>) {
        self.map_or(0, |n| n + 1).encode(out);
    }

    fn decode(reader: &mut Reader) -> Result<Self, LoadError> {
        u32::decode(reader).map(|n| n.checked_sub(1))
    }
}

impl<T: Codec> Codec for Vec<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        (self.len() as u32).encode(out);
        for item in self {
            item.encode(out);
        }
    }

    fn decode(reader: &mut Reader) -> Result<Self, LoadError> {
        let count = u32::decode(reader)?;
        // A damaged file may give any count, so no room is reserved for it.
        let mut items = Vec::new();
        for _ in 0..count {
            items.push(T::decode(reader)?);
        }
        Ok(items)
    }
}

impl Codec for String {
    fn encode(&self, out: &mut Vec<u8>) {
        (self.len() as u32).encode(out);
        out.extend(self.as_bytes());
    }

    fn decode(reader: &mut Reader) -> Result<String, LoadError> {
        String::from_utf8(Vec::decode(reader)?)
            .map_err(|_| LoadError::Invalid("a text is not UTF-8".to_owned()))
    }
}
