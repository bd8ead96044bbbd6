// The patch method: formats/patches.md.
#pragma once
#include "methods/patches/strips.h"

namespace tpd::patches {

extern const Method METHOD;

// What follows the header in a payload of method 0 or 4: the tiles, and any exact alpha.
class Payload {
 public:
  Payload(const Request& request, const Transform& transform, const TileGrid& grid, Bytes parts,
          MethodCode alpha_method, const References& references);

  void decode(Buffer out) const;
  void decode_reduced(int factor, Buffer out) const;

 private:
  const Request& request_;
  CodedPlanes planes_;
  MethodCode alpha_method_;
  Bytes alpha_;

  void decode_alpha(Box box, Buffer out) const;
};

}  // namespace tpd::patches
