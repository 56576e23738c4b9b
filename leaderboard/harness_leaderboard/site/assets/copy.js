// The buttons that copy a result's command.
"use strict";
for (const button of document.querySelectorAll(".copy")) {
  const command = button.closest(".card").querySelector(".command");
  button.hidden = !navigator.clipboard; // it needs a secure page; the command still selects whole
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(command.textContent);
    button.textContent = "Copied";
  });
}
