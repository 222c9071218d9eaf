#include "base/utf8.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

size_t utf8_length(const char *s, const char *end) {
  const unsigned char lead = (unsigned char)*s;
  if (lead < 0x80)
    return 1;
  const size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC2 || lead > 0xF4 || (size_t)(end - s) < length)
    return 0;
  uint32_t code = lead & (0x7FU >> length);
  for (size_t i = 1; i < length; i++) {
    if ((s[i] & 0xC0) != 0x80)
      return 0;
    code = code << 6 | ((unsigned char)s[i] & 0x3FU);
  }
  const bool overlong = code < (length == 4 ? 0x10000 : length == 3 ? 0x800 : 0x80);
  return overlong || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000) ? 0 : length;
}

void make_printable(char *s) {
  for (const char *end = s + strlen(s); s < end;) {
    const unsigned char lead = (unsigned char)*s;
    const size_t length = utf8_length(s, end);
    if (!length || lead < 0x20 || lead == 0x7F || (lead == 0xC2 && (unsigned char)s[1] < 0xA0))
      *s++ = '?';
    else
      s += length;
  }
}
