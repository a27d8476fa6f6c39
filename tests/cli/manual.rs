//! Runs the commands in the README and the manual.

use crate::common::Scratch;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Stands in for what a test cannot do: build, install, hear a microphone, or play a sound.
const PRELUDE: &str = "CARD=blank.img; truncate -s 256M $CARD
    cargo() { case $1 in run) shift 3; afsctl \"$@\";; test|install) ;; *) false;; esac; }
    arecord() { cat testdata/takes/marimba-02.wav; }
    aplay() { cat > heard.wav; grep -q WAVE heard.wav; }
    ffplay() { aplay; }";

fn blocks(page: &str, language: &str) -> String {
    let text = std::fs::read_to_string(format!("{ROOT}/{page}")).unwrap();
    let blocks: String =
        text.split("```").filter_map(|it| it.strip_prefix(&format!("{language}\n"))).collect();
    assert!(blocks.contains("afsctl"), "{page} has no {language} block");
    blocks
}

fn checkout() -> Scratch {
    let scratch = Scratch::new();
    scratch.shell(&format!("cp -r '{ROOT}/testdata' '{ROOT}/Cargo.toml' .")).exits(0);
    scratch
}

#[test]
fn the_commands_of_each_page_succeed() {
    for (page, before) in
        [("README.md", ""), ("docs/guide.md", ""), ("docs/catalog.md", "afsctl format $CARD")]
    {
        checkout().shell(&format!("{PRELUDE}\n{before}\n{}", blocks(page, "sh"))).exits(0);
    }
}

#[test]
fn the_recovery_recipe_recovers_an_interrupted_take() {
    let scratch = checkout();
    let guide = blocks("docs/guide.md", "sh");
    let recipe = &guide[guide.find("afsctl clone").unwrap()..guide.find("export SOURCE").unwrap()];
    let cut = r"printf 'AFS1\x07\0\0\0\0\0\x01\xd0' | cat - testdata/takes/marimba-02.wav > $CARD; truncate -s 64M $CARD";
    assert!(
        scratch.shell(&format!("{PRELUDE}\n{cut}\n{recipe}")).exits(0).text().contains("status 4")
    );
    assert_eq!(
        (scratch.list("safe"), &scratch.json("ls blank.img")[0]["state"]),
        (vec!["7.wav".into()], &"complete".into())
    );
}

#[test]
fn the_page_for_firmware_teams_builds_the_card_that_it_shows() {
    let commands = blocks("docs/firmware.md", "sh");
    checkout().shell(&commands).exits(0);

    let scratch = checkout();
    scratch.shell(&commands.lines().take(5).collect::<Vec<_>>().join("\n")).exits(0);
    let session = blocks("docs/firmware.md", "console");
    let (line, shown) = session.trim_start_matches("$ ").split_once('\n').unwrap();
    assert_eq!(scratch.shell(line).exits(0).text(), shown.trim());
}

#[test]
fn the_output_in_the_readme_is_real() {
    let scratch = checkout();
    let run = |line: &str| {
        let output = scratch.shell(&format!("export SOURCE_DATE_EPOCH=1; {line}")).exits(0).stdout;
        String::from_utf8(output).unwrap()
    };
    run("afsctl format card.img --size 1G --from testdata/takes");
    for session in blocks("README.md", "console").split("$ ").skip(1) {
        let (line, shown) = session.split_once('\n').unwrap();
        assert_eq!(run(line).trim_end(), shown.trim_end(), "{line}");
    }
}
