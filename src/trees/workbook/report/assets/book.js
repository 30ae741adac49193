// Conveniences only: every page can be read without this script.
const code = [...document.querySelectorAll("details.code")];
const button = document.getElementById("fold");
// A phone shows half of each line, so there the code starts folded.
if (matchMedia("(max-width: 40rem)").matches) for (const block of code) block.open = false;
if (button && code.length) {
  let open = false;
  button.hidden = false;
  button.addEventListener("click", () => {
    open = !open;
    for (const block of code) block.open = open;
    button.textContent = open ? "Hide all code" : "Show all code";
  });
}

// On a phone a figure shrinks to fit. A tap gives it its full size, to scroll.
for (const picture of document.querySelectorAll(".picture")) {
  picture.addEventListener("click", () => picture.classList.toggle("enlarged"));
}

// A link from the ledger opens the cell that it points to.
function reveal() {
  const cell = document.querySelector(".cell:target");
  if (!cell) return;
  for (const fold of [cell.closest("details"), ...cell.querySelectorAll(".code")]) {
    if (fold) fold.open = true;
  }
  cell.scrollIntoView();
}
addEventListener("hashchange", reveal);
addEventListener("load", reveal);
