//! Words as they are typed in bash and zsh, for completion. Nothing in them is ever run.

/// The quotes that a place in a word is between.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quotes {
    None,
    Single,
    Double,
}

/// What `typed` means, and the quotes that are open at its end. `$NAME` and `${NAME}` come from the
/// environment, and any other expansion stays as it was typed.
pub fn unquoted(mut typed: &str) -> (String, Quotes) {
    let mut meant = String::new();
    let mut quotes = Quotes::None;
    while let Some(letter) = take_letter(&mut typed) {
        match (quotes, letter) {
            (Quotes::None, '\'') => quotes = Quotes::Single,
            (Quotes::None, '"') => quotes = Quotes::Double,
            (Quotes::Single, '\'') | (Quotes::Double, '"') => quotes = Quotes::None,
            (Quotes::None, '\\') => meant.extend(take_letter(&mut typed)),
            (Quotes::Double, '\\') if typed.starts_with(SPECIAL_IN_DOUBLE_QUOTES) => {
                meant.extend(take_letter(&mut typed));
            }
            (Quotes::None | Quotes::Double, '$') if let Some((value, rest)) = variable(typed) => {
                meant += &value;
                typed = rest;
            }
            _ => meant.push(letter),
        }
    }
    (meant, quotes)
}

/// `text` as it must be typed between `quotes`.
pub fn escaped(text: &str, quotes: Quotes) -> String {
    let mut typed = String::new();
    for letter in text.chars() {
        let is_plain =
            !letter.is_ascii() || letter.is_alphanumeric() || "_-./+:@%=".contains(letter);
        match (quotes, letter) {
            (Quotes::None, _) if !is_plain => typed.extend(['\\', letter]),
            (Quotes::Single, '\'') => typed += r"'\''",
            // Between double quotes, its backslash would stay in the word.
            (Quotes::Double, '!') => typed += r#""\!""#,
            (Quotes::Double, _) if SPECIAL_IN_DOUBLE_QUOTES.contains(&letter) => {
                typed.extend(['\\', letter]);
            }
            _ => typed.push(letter),
        }
    }
    typed
}

const SPECIAL_IN_DOUBLE_QUOTES: [char; 4] = ['$', '`', '"', '\\'];

fn take_letter(text: &mut &str) -> Option<char> {
    let letter = text.chars().next()?;
    *text = &text[letter.len_utf8()..];
    Some(letter)
}

/// The value of the variable that `text` names after a `$`, and what follows the name.
fn variable(text: &str) -> Option<(String, &str)> {
    let is_in_name = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
    let (name, rest) = match text.strip_prefix('{') {
        Some(braced) => braced.split_once('}')?,
        None => text.split_at(text.find(|letter| !is_in_name(letter)).unwrap_or(text.len())),
    };
    Some((std::env::var(name).ok()?, rest))
}
