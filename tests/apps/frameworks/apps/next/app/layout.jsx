import { Ready } from "./forms.jsx";

export default function Layout({ children }) {
  return (
    <html>
      <body>
        {children}
        <Ready />
      </body>
    </html>
  );
}
