import { index, route } from "@react-router/dev/routes";

export default [index("notes.jsx"), route("login", "login.jsx"), route("done", "done.jsx")];
