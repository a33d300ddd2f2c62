import type { Matcher } from "../http/mod.ts";

/** `wp-login.php` gives wp, login, php. `userSignIn` gives user, sign, in. */
export function wordsOf(text: string): string[] {
  return text.replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase().match(/[a-z]+/g) ?? [];
}

/** Words that may stand beside "login" without making it something else, as "login-attempts" is. */
const BESIDE =
  "(wp|do|my|user|users|account|admin|auth|session|api|web|sso|oidc|oauth|saml|local|form|page|action|submit|check|process|perform|ajax|all|json|data|html?|php|aspx?|jsp|cgi|pl|cfm|v)";
const naming = (core: string): (text: string) => boolean => {
  const pattern = new RegExp(`^(${BESIDE} )*(${core})( ${BESIDE})*$`), hint = /log|sign|auth/i;
  return (text) => hint.test(text) && pattern.test(wordsOf(text).join(" "));
};

/** Each takes a path segment, a parameter or an operation's name. */
export const namesSignIn: Matcher = naming("(log|sign) ?(in|on)|authenticate");
export const namesSignOut: Matcher = naming("(log|sign) ?out|log ?off");

/** Where one script serves every URL, one of these says what it is to do. */
export const ACTION_FIELD: RegExp =
  /^_?(do|a|act|action|op|cmd|task|mode|page|route|r|view|intent|method|title)$/i;

/** What the parameters or fields say is to be done: `do=login`, `?logout`, `?/login`. */
export function actionsIn(pairs: Iterable<[string, string]>): string[] {
  return [...pairs].flatMap(([name, value]) =>
    ACTION_FIELD.test(name) ? value.split(/[/:]/).slice(-1) : /^(1|true|)$/.test(value) ? name : []
  );
}
