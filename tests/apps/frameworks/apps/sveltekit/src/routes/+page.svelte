<script>
  import { enhance } from "$app/forms";
</script>

{#each ["fails", "throws", "returns"] as id}
  <form {id} method="POST" action="?/{id}" use:enhance><input name="text" /></form>
{/each}
