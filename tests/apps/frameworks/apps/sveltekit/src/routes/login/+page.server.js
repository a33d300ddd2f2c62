import { redirect } from "@sveltejs/kit";
import { signIn } from "../../../store.js";

export const actions = {
  async default({ request, cookies }) {
    const form = await request.formData();
    const sid = await signIn(form.get("username"), form.get("password"));
    cookies.set("sid", sid, { path: "/", secure: false });
    redirect(303, "/done");
  },
};
