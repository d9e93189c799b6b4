/* Starts an RV32IMA program under qemu-riscv32, and connects picolibc to Linux's system calls.
   docs/judge.md shows how to link it. */
#include <stddef.h>
#include <stdio.h>

enum { SYS_READ = 63, SYS_WRITE = 64, SYS_EXIT = 93 };

/* Stack and heap share the simulators' 512 MiB; qemu's own stack is only 8 MiB. */
#define STACK_SIZE (64 << 20)
#define HEAP_SIZE (448 << 20)
#define QUOTE(text) #text
#define EXPAND(macro) QUOTE(macro)

int main(void);

__attribute__((used, aligned(16))) static char stack[STACK_SIZE];
__attribute__((aligned(16))) static char heap[HEAP_SIZE];
/* picolibc's thread-local variables, such as errno, all start as zero. */
__attribute__((used, aligned(16))) static char thread_locals[1024];

static long system_call(long number, long first, void *second, long third) {
  register long a0 __asm__("a0") = first, a2 __asm__("a2") = third, a7 __asm__("a7") = number;
  register void *a1 __asm__("a1") = second;
  __asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a7) : "memory");
  return a0;
}

static char output[4096];
static long output_size;

static int flush(FILE *file) {
  (void)file;
  for (long done = 0, written; done < output_size; done += written)
    if ((written = system_call(SYS_WRITE, 1, output + done, output_size - done)) < 0) break;
  output_size = 0;
  return 0;
}

static int put(char byte, FILE *file) {
  if (output_size == sizeof output) flush(file);
  output[output_size++] = byte;
  return (unsigned char)byte;
}

static int get(FILE *file) {
  static unsigned char input[4096];
  static long next, size;
  if (next >= size) {
    flush(file);
    next = 0;
    size = system_call(SYS_READ, 0, input, sizeof input);
  }
  return next < size ? input[next++] : _FDEV_EOF;
}

static FILE console = FDEV_SETUP_STREAM(put, get, flush, _FDEV_SETUP_RW);
FILE *const stdin = &console, *const stdout = &console, *const stderr = &console;

void *sbrk(ptrdiff_t bytes) {
  static ptrdiff_t used;
  if (bytes > HEAP_SIZE - used) return (void *)-1;
  used += bytes;
  return heap + used - bytes;
}

__attribute__((used)) static void run_main(void) {
  int status = main();
  flush(stdout);
  system_call(SYS_EXIT, status, NULL, 0);
}

__asm__(".text\n"
        ".globl _start\n"
        "_start:\n"
        ".option push\n"
        ".option norelax\n"
        "  la gp, __global_pointer$\n"
        ".option pop\n"
        "  la tp, thread_locals\n"
        "  la sp, stack + " EXPAND(STACK_SIZE) "\n"
        "  tail run_main\n");
