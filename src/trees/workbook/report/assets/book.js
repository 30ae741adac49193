// Conveniences only: every page can be read without this script.
const code = [...document.querySelectorAll("details.code")];
const button = document.getElementById("fold");
if (button && code.length) {
  let open = false;
  button.hidden = false;
  button.addEventListener("click", () => {
    open = !open;
    for (const block of code) block.open = open;
    button.textContent = open ? "Hide all code" : "Show all code";
  });
}

// A link from the ledger opens the cell that it points to.
function reveal() {
  const cell = document.querySelector(".cell:target");
  if (!cell) return;
  for (const fold of [cell.closest("details"), cell.querySelector("details")]) {
    if (fold) fold.open = true;
  }
  cell.scrollIntoView();
}
addEventListener("hashchange", reveal);
addEventListener("load", reveal);
