"use strict";
/** @type {HTMLAudioElement} */
const player = document.querySelector("audio");
/** @type {HTMLInputElement} */
const search = document.querySelector("input");
/** @type {HTMLTableRowElement[]} */
const rows = [...document.querySelectorAll("tbody tr:not(.card)")];
/** @type {HTMLTableRowElement | undefined} */
let current;

search.parentElement.hidden = false;
search.oninput = () => {
    const words = search.value.toLowerCase().normalize().split(/\s+/);
    for (const row of rows) {
        // The digits of a hash would match most numbers, so only a long word searches them.
        const text = row.textContent.toLowerCase().normalize();
        const short = text.replace(/\w+:\w{16,}/g, "");
        row.hidden = !words.every(word => (word.length < 8 ? short : text).includes(word));
    }
    const shown = rows.filter(row => !row.hidden).length;
    document.querySelector("output").value = search.value ? `${shown} of ${rows.length}` : "";
};

/**
 * @param {HTMLTableRowElement} row
 * @param {number} fraction Where to start, from 0 to 1.
 */
function play(row, fraction) {
    const link = row.querySelector(".play");
    current?.classList.remove("playing");
    current = row;
    player.hidden = false;
    player.onloadedmetadata = () => { player.currentTime = fraction * link.dataset.seconds; };
    player.src = link.href;
    // A failure reaches `onerror`, and a second click only cancels the first.
    player.play().catch(() => {});
}

player.onplay = player.onpause = () => current.classList.toggle("playing", !player.paused);
player.onerror = () => {
    current.classList.remove("playing");
    document.querySelector("output").value = "This copy is gone, or the browser cannot play it.";
};

for (const row of rows.filter(row => row.querySelector(".play"))) {
    row.querySelector(".play").onclick = event => {
        event.preventDefault();
        if (row === current && !player.paused) player.pause();
        else play(row, 0);
    };
    row.querySelector("svg")?.addEventListener("click", event => {
        const box = event.currentTarget.getBoundingClientRect();
        play(row, (event.clientX - box.left) / box.width);
    });
}
