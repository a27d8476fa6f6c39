//! How a user names an object.

/// What a user's word for an object stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reference<'a> {
    /// `4660` or `0x1234`.
    Id(u16),
    /// Anything else, less the `./` that tells it from an ID and the slash that ends a folder.
    Name(&'a str),
}

impl<'a> Reference<'a> {
    /// A number up to 65,535 is an ID, and any other text a name.
    pub fn parse(text: &'a str) -> Self {
        let (digits, radix) = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
            Some(digits) => (digits, 16),
            None => (text, 10),
        };
        match u16::from_str_radix(digits, radix) {
            Ok(id) if !digits.starts_with('+') => Self::Id(id),
            _ => Self::Name(text.strip_prefix("./").unwrap_or(text).trim_end_matches('/')),
        }
    }
}
