// Starts the console.

import { render } from "preact";
import { App } from "./app";
import { followAddress } from "./router";
import { resume, takeLink } from "./session";
import "./styles/base.css";
import "./styles/controls.css";
import "./styles/playground.css";
import "./styles/pages.css";

void resume();
// Registered first, so that the router never sees an address with a key in it.
addEventListener("hashchange", takeLink);
followAddress();

const root = document.getElementById("app");
if (root) render(<App />, root);
