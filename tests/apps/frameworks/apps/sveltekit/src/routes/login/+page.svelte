<script>
  import { enhance } from "$app/forms";
</script>

<form method="POST" use:enhance>
  <input name="username" />
  <input name="password" type="password" />
  <button type="submit">Sign in</button>
</form>
