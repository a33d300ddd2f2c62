export const soak = () => {};
