import { saveAndRedirect, saveQuietly } from "./actions.js";
import { FormWithState } from "./forms.jsx";

export const dynamic = "force-dynamic";

export default function Page() {
  return (
    <main>
      {/* A long text travels in a row that has a length and no line end. */}
      <p>{'é\n1:E{"digest":"1"}\n'.repeat(100)}</p>
      <FormWithState />
      <form id="redirects" action={saveAndRedirect}>
        <input name="text" />
      </form>
      <form id="quiet" action={saveQuietly}>
        <input name="text" />
      </form>
    </main>
  );
}
