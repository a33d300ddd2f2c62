<script>
  const { children } = $props();
  $effect(() => void (document.body.dataset.ready = "yes"));
</script>

{@render children()}
