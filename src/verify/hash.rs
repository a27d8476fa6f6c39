//! The six hashes that an ASC MHL history may use.

use md5::Md5;
use sha1::Sha1;
use sha2::{Digest, Sha512};
use std::hash::Hasher;
use twox_hash::{XxHash3_64, XxHash3_128, XxHash64};

/// The fastest first.
const ALGORITHMS: [&str; 6] = ["xxh128", "xxh3", "xxh64", "sha1", "md5", "c4"];

/// What a history says that a file holds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ListedHash {
    algorithm: &'static str,
    /// Without leading zeros, which some tools leave out.
    digits: String,
}

pub enum FileHasher {
    Xxh128(Box<XxHash3_128>),
    Xxh3(Box<XxHash3_64>),
    Xxh64(XxHash64),
    Sha1(Sha1),
    Md5(Md5),
    C4(Box<Sha512>),
}

impl ListedHash {
    /// The fastest of a file's hashes, each given as its algorithm and its text.
    pub fn fastest(hashes: &[(&str, String)]) -> Option<Self> {
        ALGORITHMS.into_iter().find_map(|algorithm| {
            let text = hashes.iter().find(|(own, _)| *own == algorithm)?.1.trim();
            let digits = match algorithm {
                "c4" => text.strip_prefix("c4").unwrap_or(text).trim_start_matches('1').into(),
                _ => text.trim_start_matches('0').to_ascii_lowercase(),
            };
            Some(Self { algorithm, digits })
        })
    }

    pub fn hasher(&self) -> FileHasher {
        match self.algorithm {
            "xxh128" => FileHasher::Xxh128(Box::default()),
            "xxh3" => FileHasher::Xxh3(Box::default()),
            "xxh64" => FileHasher::Xxh64(XxHash64::default()),
            "sha1" => FileHasher::Sha1(Sha1::new()),
            "md5" => FileHasher::Md5(Md5::new()),
            _ => FileHasher::C4(Box::default()),
        }
    }

    pub fn is_of(&self, hasher: FileHasher) -> bool {
        let hex = |bytes: &[u8]| {
            let digits: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
            digits.trim_start_matches('0').to_owned()
        };
        let digits = match hasher {
            FileHasher::Xxh128(it) => hex(&it.finish_128().to_be_bytes()),
            FileHasher::Xxh3(it) => hex(&it.finish().to_be_bytes()),
            FileHasher::Xxh64(it) => hex(&it.finish().to_be_bytes()),
            FileHasher::Sha1(it) => hex(&it.finalize()),
            FileHasher::Md5(it) => hex(&it.finalize()),
            // SMPTE ST 2114: SHA-512 in base 58, where `1` is the digit zero.
            FileHasher::C4(it) => {
                bs58::encode(it.finalize().as_slice()).into_string().trim_start_matches('1').into()
            }
        };
        digits == self.digits
    }
}

impl FileHasher {
    pub fn add(&mut self, bytes: &[u8]) {
        match self {
            Self::Xxh128(it) => it.write(bytes),
            Self::Xxh3(it) => it.write(bytes),
            Self::Xxh64(it) => it.write(bytes),
            Self::Sha1(it) => it.update(bytes),
            Self::Md5(it) => it.update(bytes),
            Self::C4(it) => it.update(bytes),
        }
    }
}
