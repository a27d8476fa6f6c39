//! What to type instead of the commands that other tools have taught people.

use clap::error::{ContextKind, ContextValue, ErrorKind};

const SYNONYMS: &[(&[&str], &str)] = &[
    (
        &["cp", "copy"],
        "`afsctl get IMAGE OBJECT` copies from a card, `afsctl put IMAGE FILE` onto it, and `afsctl \
         offload IMAGE DIR` copies all that is new",
    ),
    (
        &["backup", "sync", "ingest"],
        "`afsctl offload IMAGE DIR` copies and proves every take that the folder lacks, and `afsctl \
         clone IMAGE OUT` makes an image of the whole card",
    ),
    (
        &["play", "listen"],
        "pipe a take into a player, as in `afsctl get IMAGE OBJECT --wav -o - | ffplay -`",
    ),
    (
        &["record"],
        "`afsctl put IMAGE - --live` records standard input, and `afsctl recorder record IMAGE FILE` \
         writes a file as firmware would",
    ),
    (&["flash", "burn"], "`afsctl clone IMAGE DEVICE` writes an image to a card"),
    (&["check"], "`afsctl fsck IMAGE` checks a card"),
    (&["repair", "fix"], "`afsctl fsck IMAGE --repair` repairs a card"),
    (
        &["erase", "wipe"],
        "`afsctl rm IMAGE OBJECT` removes a take, and `afsctl format IMAGE --erase` overwrites the \
         whole card",
    ),
    (&["delete", "del", "remove"], "`afsctl rm IMAGE OBJECT` removes a take"),
    (&["list", "dir"], "`afsctl ls IMAGE` lists a card"),
    (&["export", "extract"], "`afsctl get IMAGE OBJECT --wav` exports a take"),
    (&["import", "add"], "`afsctl put IMAGE FILE` stores a file"),
    (&["rename"], "`afsctl mv IMAGE OBJECT NAME` renames a take"),
    (
        &["recover", "undelete"],
        "`afsctl salvage IMAGE -o DIR` copies out what is left of deleted takes, and `afsctl restore \
         IMAGE OBJECT` brings one back from the trash",
    ),
];

/// The unknown command that was typed, and what does its job.
pub fn advice(refusal: &clap::Error) -> Option<(&str, &'static str)> {
    if refusal.kind() != ErrorKind::InvalidSubcommand {
        return None;
    }
    let ContextValue::String(typed) = refusal.get(ContextKind::InvalidSubcommand)? else {
        return None;
    };
    let (_, advice) = SYNONYMS.iter().find(|(words, _)| words.contains(&typed.as_str()))?;
    Some((typed, advice))
}
