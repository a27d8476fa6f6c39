//! Sound reports of cards and of folders.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use super::kit::{assert_has, chunk, wav};
use crate::common::{Scratch, noise, signal, testdata};

/// A WAV with the recorder's notes, a hybrid take, and raw samples that clip.
fn card() -> Scratch {
    let scratch = Scratch::with_card("--label Harbour");
    let noted = chunk(b"iXML", b"<BWFXML><SCENE>12A</SCENE><NOTE>gulls</NOTE></BWFXML>");
    scratch.put("a#1.wav", &wav(1, &[noted]), "--id 11 --tag take=<img/src=x>");
    let take = testdata("takes/marimba-02.wav");
    scratch.ok(&format!("put card.img {} --encode hybrid --id 12", take.display()));
    let raw = [&[0; 15_996][..], b"\xff\x7f\xff\x7f"].concat();
    scratch.put("raw#2", &raw, "--id 13 --pcm s16le:8000:1");
    scratch
}

fn column(lines: &Value, field: &str) -> Value {
    lines.as_array().unwrap().iter().map(|line| line[field].clone()).collect()
}

#[test]
fn a_folders_report_says_what_the_cards_did() {
    let scratch = card();
    let of_card = scratch.json("report card.img");
    assert_eq!(column(&of_card, "length"), json!(["0:00.2", "0:00.6", "0:01.0"]));
    assert_eq!(of_card[0]["tags"]["note"], json!(["gulls"]));
    assert_eq!(of_card[2]["levels"][0]["clipped_samples"], 2);

    scratch.ok("offload card.img all/out --name {n}");
    scratch.ok("report card.img -o all/out/card.csv");
    scratch.ok("offload card.img all/out --name {n} --free");
    for folder in ["all/out", "all"] {
        let of_folder = scratch.json(&format!("report {folder}"));
        for field in ["id", "name", "card", "state", "format", "length", "tags", "levels"] {
            assert_eq!(column(&of_folder, field), column(&of_card, field), "{field}");
        }
    }
    let table = scratch.ok("report all/out -o -");
    assert_has(&table, &["002.wv; 002.wvc,xxh128:"]);
    assert_eq!(String::from_utf8_lossy(&scratch.read("all/out/card.csv")).trim(), table);

    scratch.shell("rm all/out/002.wvc").exits(0);
    assert_has(&scratch.run("report all/out -o -").exits(6).text(), &["002.wvc is missing"]);
}

#[test]
fn a_take_that_was_copied_in_two_forms_has_one_line() {
    let scratch = card();
    scratch.ok("offload card.img out");
    scratch.ok("offload card.img out --bwf");
    assert_eq!(column(&scratch.json("report out"), "id"), json!([11, 12, 13]));
}

#[test]
fn a_folder_of_the_first_release_is_reported_and_verified() {
    let scratch = Scratch::new();
    let folder = testdata("offload1").display().to_string();
    let lines = scratch.json(&format!("report {folder}"));
    assert_eq!(column(&lines, "id"), json!([900, 70, 900]));
    assert_eq!(column(&lines, "length"), json!(["0:00.1", "0:00.2", "0:00.3"]));
    assert_eq!(lines[2]["copies"][1]["path"], "900-f750c68d.wvc");
    assert_eq!(lines[2]["levels"][0]["peak_dbfs"].as_f64().unwrap().round(), -18.0);
    assert!(scratch.ok(&format!("verify {folder}")).ends_with("5 files good"));
}

#[test]
fn damage_is_reported_with_its_time() {
    let scratch = Scratch::with_card("");
    scratch.put("long", &noise(1, 160_000), "--pcm s16le:8000:1");
    let block = scratch.json("ls card.img --hash")[0]["block_numbers"][1].as_u64().unwrap();
    scratch.patch("card.img", (block << 16) + 100, b"spoilt");
    scratch.run("report card.img -o card.html").exits(6);
    assert_has(
        &String::from_utf8_lossy(&scratch.read("card.html")),
        &["0:04.0 to ", "\"damaged\""],
    );
    scratch.run("offload card.img out").exits(6);
    assert_has(&scratch.run("report out -o -").exits(6).text(), &["0:04.0 to "]);
}

#[test]
fn a_report_overwrites_nothing_and_refuses_what_it_cannot_write() {
    let scratch = card();
    scratch.write("log.csv", "filled in");
    for (words, status) in [
        ("card.img -o log.csv", 1),
        ("card.img -o no/a.csv", 1),
        ("card.img -o a.pdf", 2),
        ("card.img", 2),
        (". -o a.csv", 3),
    ] {
        scratch.run(&format!("report {words}")).exits(status);
    }
    assert_eq!(scratch.read("log.csv"), b"filled in");
    scratch.ok("report card.img -o log.csv --force");
}

/// Added to the page: clicks on the last take's waveform, searches, and writes down what it finds.
const VISITOR: &str = r#"<script>
    const said = {images: document.images.length, drawn: rows.filter(it => it.querySelector(".wave").getBBox().width > 0).length};
    const tell = () => console.log("said " + JSON.stringify(said));
    player.addEventListener("seeked", () => { said.started = player.currentTime.toFixed(1); tell(); });
    player.addEventListener("error", tell);
    const picture = rows[2].querySelector("svg"), box = picture.getBoundingClientRect();
    picture.dispatchEvent(new MouseEvent("click", {clientX: box.left + box.width / 2}));
    search.value = "12a GULLS";
    search.dispatchEvent(new Event("input"));
    said.found = rows.filter(it => it.offsetHeight > 0).map(it => it.querySelector("b").textContent);
</script>"#;

#[test]
#[ignore = "needs Chromium"]
fn a_browser_draws_searches_and_plays_the_page() {
    let scratch = card();
    scratch.ok("offload card.img copies/out --wav");
    scratch.shell("mkdir pages; afsctl report copies/out -o pages/a.html").exits(0);
    scratch.write("pages/a.html", [scratch.read("pages/a.html"), VISITOR.into()].concat());
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
                 --disable-background-networking --disable-component-update --enable-logging=stderr";
    let mut browser = Command::new("timeout")
        .args(["120", "chromium"])
        .args(flags.split_whitespace())
        // Chromium does not start as root with its sandbox.
        .args(rustix::process::geteuid().is_root().then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", scratch.path("profile").display()))
        .arg(scratch.path("pages/a.html"))
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // An error in the page, or a breach of its policy, would be the console's first line.
    let mut log = BufReader::new(browser.stderr.take().unwrap()).lines().map_while(Result::ok);
    let first = log.find(|line| line.contains("CONSOLE")).unwrap_or_default();
    signal(&browser, rustix::process::Signal::TERM);
    browser.wait().unwrap();
    assert_has(&first, &[r#"said {"images":0,"drawn":3,"found":["a#1.wav"],"started":"0.5"}"#]);
}
