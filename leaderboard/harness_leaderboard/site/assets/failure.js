// Says so when a script or a picture does not load. The address holds the view, so a reload tries again.
"use strict";
addEventListener("error", ({ target }) => target instanceof Element && (byId("failure").hidden = false), true);
byId("failure").querySelector("button").addEventListener("click", () => location.reload());
