import { useEffect } from "react";
import { Outlet, Scripts } from "react-router";

export default function Root() {
  useEffect(() => void (document.body.dataset.ready = "yes"), []);
  return (
    <html>
      <body>
        <Outlet />
        <Scripts />
      </body>
    </html>
  );
}
